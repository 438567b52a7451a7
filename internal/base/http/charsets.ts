// Senders label their text wrongly, or not at all. These read it as it was most likely meant.
import { isUtf8 } from "node:buffer";
import { tryRead, WalnutError } from "../errors.ts";

export function charsetOf(contentType: string): string | undefined {
  return /;\s*charset\s*=\s*["']?([\w.:-]{1,40})/i.exec(contentType)?.[1];
}

export function byteOrderMark([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  return first === 0xef && second === 0xbb && third === 0xbf ? "utf-8" : undefined;
}

/** The standard name of a charset, such as windows-1252 for ISO-8859-1. Undefined for one that cannot be decoded. */
export function knownCharset(label: string): string | undefined {
  return tryRead(() => new TextDecoder(label as Bun.Encoding).encoding);
}

/** A reader for text that is said to be in this charset. With none, text that is not UTF-8 is taken for Windows-1252. */
export function textReader(label: string | undefined): (bytes: Uint8Array) => string {
  const charset = knownCharset(label || "windows-1252");
  const declared = charset && new TextDecoder(charset as Bun.Encoding, { ignoreBOM: true });
  const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
  // HTTP libraries put ISO-8859-1 on whatever they send, and real Latin-1 is hardly ever valid UTF-8.
  const doubtful = charset === undefined || charset === "windows-1252";
  return (bytes) => {
    if (doubtful && isUtf8(bytes)) return utf8.decode(bytes);
    if (declared) return declared.decode(bytes);
    const name = JSON.stringify(label?.slice(0, 40));
    throw new WalnutError("E_UNSUPPORTED_TYPE", `the charset ${name} is not supported; send UTF-8`);
  };
}

/** A whole body as text. A byte-order mark outranks the header. */
export function bodyText(bytes: Uint8Array, contentType: string): string {
  return textReader(byteOrderMark(bytes) ?? charsetOf(contentType))(bytes).replace(/^\ufeff/, "");
}
