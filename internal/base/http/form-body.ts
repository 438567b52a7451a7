import { charsetOf, textReader } from "./charsets.ts";

/** A name that is given more than once has a list. */
export function formValue(fields: Iterable<[string, unknown]>): Record<string, unknown> {
  const byName = Map.groupBy(fields, ([name]) => name);
  return Object.fromEntries(
    [...byName].map(([name, pairs]) => [name, pairs.length > 1 ? pairs.map(([, value]) => value) : pairs[0]?.[1]]),
  );
}

/** Escapes stand for bytes of the form's charset, which `URLSearchParams` always takes for UTF-8. */
export function parseUrlencoded(bytes: Uint8Array, contentType: string): Record<string, unknown> {
  const form = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
    .toString("latin1")
    .replace(/^\xef\xbb\xbf/, "");
  // Browsers name the charset in the field `_charset_`, and PayPal in `charset`.
  const read = textReader(charsetOf(contentType) ?? /(?:^|&)(?:charset|_charset_)=([\w-]+)/.exec(form)?.[1]);
  const decoded = (text: string): string => {
    const spaced = text.replaceAll("+", " ");
    if (!/[%\x80-\xff]/.test(text)) return spaced;
    // `unescape` gives a character for each byte. It also knows %uXXXX, which is no escape in a form.
    return read(Buffer.from(unescape(spaced.replaceAll("%u", "%25u")), "latin1"));
  };
  return formValue(
    form.matchAll(/(?=[^&])([^&=]*)=?([^&]*)/g).map(([, name = "", value = ""]) => [decoded(name), decoded(value)]),
  );
}
