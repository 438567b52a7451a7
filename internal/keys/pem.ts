// The wrappings of a key. The signing page uses this too, so it needs nothing of Node's.
import { WalnutError } from "../base/errors.ts";

export const MAX_KEY_BYTES = 1024 * 1024;

const PEM_BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----(?:[^-]*-(?!----))*[^-]*-----END \1-----/g;
const DER_SEQUENCE = 0x30;

export function isDer(bytes: Uint8Array): boolean {
  // Text that begins with "0" has no control characters or high bytes so early.
  return bytes[0] === DER_SEQUENCE && /[^\s!-~]/.test(String.fromCharCode(...bytes.subarray(1, 4)));
}

/** Whether this is a PEM block's body without its first and last lines. */
export function isBareBase64(text: string): boolean {
  return /^M[\w+/=\s-]{40,}$/.test(text);
}

/** In the standard alphabet, without padding or white space. */
export function plainBase64(base64: string): string {
  return base64.replace(/[\s=]/g, "").replaceAll("-", "+").replaceAll("_", "/");
}

export function inLines(base64: string): string {
  return base64.replace(/.{64}(?=.)/g, "$&\n");
}

/** The first private key in a text, or else public key, or else certificate. */
export function keyBlockIn(text: string): { label: string; lines: string; base64: string } {
  const blocks = [...text.matchAll(PEM_BLOCK)];
  const [block, label] =
    ["PRIVATE KEY", "PUBLIC KEY", "CERTIFICATE"].flatMap((kind) =>
      blocks.filter(([, label]) => label?.endsWith(kind)),
    )[0] ?? [];
  if (!block || !label) throw new WalnutError("E_INVALID", "there is no whole key between BEGIN and END lines");
  // A key that has passed through JSON, a variable or a mail has escaped, joined or indented lines.
  const lines = block
    .split(/\\[rn]|\n/)
    .map((line) => line.trim())
    .join("\n");
  return { label, lines, base64: lines.replace(/-----[A-Z0-9 ]+-----/g, "") };
}
