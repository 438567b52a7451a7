import { type MultipartError, make, type PartInfo } from "multipasta";
import { WalnutError } from "../errors.ts";
import { charsetOf, textReader } from "./charsets.ts";
import { formValue } from "./form-body.ts";

const MAX_PARTS = 1000;

interface Part {
  info: PartInfo;
  bytes: Uint8Array;
}

function refusal(cause: MultipartError["_tag"]): WalnutError {
  if (cause === "ReachedLimit") {
    return new WalnutError("E_TOO_LARGE", `the body has more parts than the limit of ${MAX_PARTS}`);
  }
  const causes = {
    InvalidBoundary: "its Content-Type names no boundary",
    BadHeaders: "a part has malformed headers",
    InvalidDisposition: "a part has no well-formed Content-Disposition with a name",
    EndNotReached: "it ends before its last boundary",
  };
  return new WalnutError("E_BAD_REQUEST", `the multipart body cannot be read: ${causes[cause]}`);
}

/** `Response.formData` would read every field as UTF-8, and lose its bytes. */
function partsOf(body: Uint8Array, contentType: string): Part[] {
  const parts: Part[] = [];
  // Senders leave off the quotes that a boundary such as ----=_Part_1 needs.
  const boundary = /;\s*boundary="?([^";]{1,200})/i.exec(contentType)?.[1]?.trim();
  if (!boundary) throw refusal("InvalidBoundary");
  let ended = false;
  const parser = make({
    headers: { "content-type": `multipart/form-data; boundary="${boundary}"` },
    maxParts: MAX_PARTS,
    maxFieldSize: Infinity,
    isFile: () => false,
    onField(info, bytes) {
      if (!info.contentDisposition) throw refusal("InvalidDisposition");
      parts.push({ info, bytes });
    },
    onFile: () => () => {},
    onDone() {
      ended = true;
    },
    onError(error) {
      throw refusal(error._tag);
    },
  });
  try {
    parser.write(body);
    parser.end();
  } catch (error) {
    throw error instanceof WalnutError ? error : refusal("BadHeaders");
  }
  // The parser does not notice a body that stops within a part's headers.
  if (!ended) throw refusal("EndNotReached");
  return parts;
}

/** SendGrid passes a mail's text on as it was written, and lists each field's charset in the field `charsets`. */
function listedCharsets(listing: string | undefined): Map<string, string> {
  const pairs = (listing ?? "").slice(0, 4096).matchAll(/"([\w-]+)"\s*:\s*"([\w.:-]+)"/g);
  return new Map(pairs.map(([, name = "", charset = ""]) => [name, charset]));
}

/** RFC 7578. A part with a file name is a `File`, and any other is text. */
export function parseMultipart(body: Uint8Array, contentType: string): Record<string, unknown> {
  const parts = partsOf(body, contentType);
  const field = (name: string): string | undefined => {
    const part = parts.find(({ info }) => info.name === name);
    return part && new TextDecoder().decode(part.bytes);
  };
  const listed = listedCharsets(field("charsets"));
  const usual = field("_charset_") ?? charsetOf(contentType);
  return formValue(
    parts.map(({ info: { name, filename, contentType: type, contentTypeParameters }, bytes }) => [
      name,
      filename === undefined && type !== "application/octet-stream"
        ? textReader(contentTypeParameters.charset ?? listed.get(name) ?? usual)(bytes)
        : new File([bytes], filename ?? name, { type }),
    ]),
  );
}
