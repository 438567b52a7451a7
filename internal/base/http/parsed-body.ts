import { isUtf8 } from "node:buffer";
import { messageOf, WalnutError } from "../errors.ts";
import { bodyText, byteOrderMark, charsetOf } from "./charsets.ts";
import { contentOf } from "./content-coding.ts";
import { parseUrlencoded } from "./form-body.ts";
import { scanJson } from "./json-scan.ts";
import { isJsonType, mediaType, parseJson } from "./request-body.ts";

export const FORM_TYPE = "application/x-www-form-urlencoded";

type Format = "json" | "xml" | "form" | "multipart" | "text";

/** What a Content-Type says that a body is, if the webhooks door admits it. */
export function formatOf(contentType: string): Format | undefined {
  const type = mediaType(contentType);
  if (isJsonType(type) || type === "text/json") return "json";
  if (/^(?:text\/xml|application\/(?:[\w.-]+\+)?xml)$/.test(type)) return "xml";
  if (type === FORM_TYPE) return "form";
  if (type === "multipart/form-data") return "multipart";
  return type === "text/plain" || type === "" ? "text" : undefined;
}

export function unsupportedFormat(): WalnutError {
  return new WalnutError("E_UNSUPPORTED_TYPE", "the body must be JSON, urlencoded, multipart, XML or plain text");
}

/** JSON that is valid as UTF-8 is that, whatever its label says. Other JSON must name its charset. */
function jsonInUtf8(bytes: Uint8Array, contentType: string): Uint8Array {
  const charset = byteOrderMark(bytes) ?? charsetOf(contentType) ?? "utf-8";
  if (/^utf-?8$/i.test(charset) || (isUtf8(bytes) && scanJson(bytes).valid)) return bytes;
  return Buffer.from(bodyText(bytes, contentType));
}

/** Amazon SNS labels its JSON as text, and `curl -d` as a form. Only an object or a list is taken for JSON. */
function mislabelledJson(bytes: Uint8Array, contentType: string): Uint8Array | undefined {
  const json = jsonInUtf8(bytes, contentType);
  const { valid, containers } = scanJson(json);
  return valid && containers > 0 ? json : undefined;
}

/** RFC 7303, section 3: the byte-order mark, then the header, then the declaration. */
function xmlEncoding(bytes: Uint8Array, contentType: string): string {
  const start = Buffer.from(bytes.subarray(0, 200)).toString("latin1");
  const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(start)?.[1];
  return byteOrderMark(bytes) ?? charsetOf(contentType) ?? declared ?? "utf-8";
}

/** Only the prolog can hold a DOCTYPE. Further on, the same letters are text. */
function hasDoctype(xml: string): boolean {
  const filler = /[^<]+|<\?.*?\?>|<!--.*?-->/sy;
  let at = 0;
  while (filler.test(xml)) at = filler.lastIndex;
  return xml.startsWith("<!DOCTYPE", at);
}

function parseXml(bytes: Uint8Array, contentType: string): unknown {
  try {
    const xml = new TextDecoder(xmlEncoding(bytes, contentType) as Bun.Encoding, { fatal: true }).decode(bytes);
    if (hasDoctype(xml) && xml.includes("<!ENTITY")) throw new Error("it declares entities, which are never expanded");
    return Bun.XML.parse(xml);
  } catch (error) {
    throw new WalnutError("E_BAD_REQUEST", `the XML body cannot be read: ${messageOf(error)}`);
  }
}

// As measured, for a field of a form, and for a tag or an attribute of XML.
const [FIELD_COST, NODE_COST] = [320, 256];

function occurrences(bytes: Uint8Array, character: string): number {
  const wanted = character.charCodeAt(0);
  let count = 0;
  for (let at = 0; at < bytes.length; at++) if (bytes[at] === wanted) count++;
  return count;
}

/** About how many bytes parsing a body allocates, beyond its text. The body is not compressed. */
export function parsingCost(bytes: Uint8Array, contentType = ""): number {
  const format = formatOf(contentType);
  // Frameworks read a body as JSON when asked to, whatever its type.
  let cost = scanJson(bytes).cost;
  try {
    if (format !== "xml" && format !== "multipart")
      cost = Math.max(cost, scanJson(jsonInUtf8(bytes, contentType)).cost);
  } catch {
    // The charset is unknown, so the package cannot parse it either.
  }
  if (format === "form") return Math.max(cost, occurrences(bytes, "&") * FIELD_COST);
  if (format === "xml") return Math.max(cost, (occurrences(bytes, "<") + occurrences(bytes, "=")) * NODE_COST);
  return cost;
}

/** A body as it was sent, as a plain value. No body reads as `{}`. The host has checked its cost already. */
export async function parseBody(sent: Uint8Array, headers: Headers): Promise<unknown> {
  const contentType = headers.get("content-type") ?? "";
  const bytes = await contentOf(sent, headers);
  if (bytes.length === 0) return {};
  const format = formatOf(contentType);
  if (!format) throw unsupportedFormat();
  if (format === "xml") return parseXml(bytes, contentType);
  if (format === "multipart") return (await import("./multipart-body.ts")).parseMultipart(bytes, contentType);
  const json = format === "json" ? jsonInUtf8(bytes, contentType) : mislabelledJson(bytes, contentType);
  if (json) return parseJson(json, Infinity);
  return format === "form" ? parseUrlencoded(bytes, contentType) : bodyText(bytes, contentType);
}
