import { messageOf, WalnutError } from "./errors.ts";
import { scanJson } from "./json-scan.ts";
import { isJsonType, mediaType, parseJson } from "./request-body.ts";

export const FORM_TYPE = "application/x-www-form-urlencoded";

export function isXmlType(type: string): boolean {
  return /^(?:text\/xml|application\/(?:[\w.-]+\+)?xml)$/.test(type);
}

/** A name that is given more than once has a list. */
function parseForm(bytes: Uint8Array): Record<string, unknown> {
  const fields = Map.groupBy(new URLSearchParams(new TextDecoder().decode(bytes)), ([name]) => name);
  return Object.fromEntries(
    [...fields].map(([name, pairs]) => [name, pairs.length > 1 ? pairs.map(([, value]) => value) : pairs[0]?.[1]]),
  );
}

/** RFC 7303, section 3: the byte-order mark, then the header, then the declaration. */
function xmlEncoding(bytes: Uint8Array, contentType: string): string {
  const start = Buffer.from(bytes.subarray(0, 200)).toString("latin1");
  if (start.startsWith("\xff\xfe")) return "utf-16le";
  if (start.startsWith("\xfe\xff")) return "utf-16be";
  if (start.startsWith("\xef\xbb\xbf")) return "utf-8";
  return (/charset="?([\w-]+)/i.exec(contentType) ?? /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(start))?.[1] ?? "utf-8";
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

/** About how many bytes parsing a body allocates, beyond its text. */
export function parsingCost(bytes: Uint8Array, contentType: string | undefined): number {
  const type = mediaType(contentType);
  // Frameworks read a body as JSON when asked to, whatever its type.
  const asJson = scanJson(bytes).cost;
  if (type === FORM_TYPE) return Math.max(asJson, occurrences(bytes, "&") * FIELD_COST);
  if (isXmlType(type)) return Math.max(asJson, (occurrences(bytes, "<") + occurrences(bytes, "=")) * NODE_COST);
  return asJson;
}

/** A JSON, urlencoded or XML body as a plain value. No body reads as `{}`. The host has judged its cost already. */
export function parseBody(bytes: Uint8Array, contentType: string): unknown {
  const type = mediaType(contentType);
  if (bytes.length === 0) return {};
  if (isJsonType(type)) return parseJson(bytes, Infinity);
  if (isXmlType(type)) return parseXml(bytes, contentType);
  if (type === FORM_TYPE) return parseForm(bytes);
  throw new WalnutError("E_UNSUPPORTED_TYPE", "the body must be JSON, urlencoded or XML");
}
