// SDSTool's plain text format.
import type { KeyObject } from "node:crypto";
import { decodeText } from "../base/text.ts";
import {
  badSignature,
  checkSignature,
  createSignature,
  type Signature,
  type Signer,
  type SignOptions,
} from "./signature.ts";

const MARK = "-----SIGNATURE-----";
const MARK_LINE = /\n(?:-----SIGNATURE-----|---SIG---)[ \t\r]*\n/g;
// A key id has 44 characters at most, and the shortest public key has 60.
const MAX_KEY_ID = 44;

function wrapped(base64: string): string {
  return base64.replace(/.{64}(?=.)/g, "$&\n");
}

export function signText(text: string, key: KeyObject, options?: SignOptions): string {
  const { signature, publicKey, keyId, digestMethod } = createSignature(Buffer.from(text), key, options);
  const parts = [signature, publicKey ?? keyId, digestMethod].flatMap((part) => (part ? wrapped(part) : []));
  return `${text}\n${MARK}\n${parts.join("\n\n")}\n`;
}

function split(document: Buffer): { text: Buffer; signature: Signature } {
  // One character for each byte, so that an index holds for both.
  const raw = document.toString("latin1");
  let mark: RegExpExecArray | undefined;
  const marks = new RegExp(MARK_LINE);
  for (let found = marks.exec(raw); found; found = marks.exec(raw)) {
    mark = found;
    // Two marks in a row share a newline.
    marks.lastIndex--;
  }
  if (!mark) throw badSignature(`there is no line ${MARK}; for a JSON sign request, add --request`);
  const parts = raw
    .slice(mark.index + mark[0].length)
    .trim()
    .split(/\n\s*\n/)
    .map((part) => part.replace(/\s/g, ""));
  const [signature, key, digestMethod, ...rest] = parts;
  const isWellFormed = rest.length === 0 && parts.every((part) => /^[\w+/-]+={0,2}$/.test(part));
  if (!signature || !key || !isWellFormed) {
    throw badSignature(
      `after ${MARK} come only a signature, a public key or key id, and a digest, with blank lines between`,
    );
  }
  const named = key.length > MAX_KEY_ID ? { publicKey: key } : { keyId: key };
  return { text: document.subarray(0, mark.index), signature: { signature, ...named, digestMethod } };
}

/** The bytes are tried as they are, then as they were before an editor or a mail changed line ends or encoding. */
export function verifyText(document: Uint8Array, name: string, known: readonly KeyObject[] = []): Signer {
  const check = (bytes: Buffer): Signer => {
    const { text, signature } = split(bytes);
    return checkSignature(text, signature, known);
  };
  try {
    return check(Buffer.from(document));
  } catch {
    return check(Buffer.from(decodeText(document, name)));
  }
}
