// SDSTool's plain text format.
import { decodeText } from "../base/text.ts";
import { inLines } from "./pem.ts";
import {
  badSignature,
  checkSignature,
  createSignature,
  type Keyring,
  type Signature,
  type SignatureKey,
  type Signer,
  type SignOptions,
} from "./signature.ts";

const MARK = "-----SIGNATURE-----";
const MARK_LINE = /\n(?:-----SIGNATURE-----|---SIG---)[ \t\r]*\n/g;
// A key id has 44 characters at most, and the shortest public key has 60.
const MAX_KEY_ID = 44;

export async function signText(text: string, key: SignatureKey, options?: SignOptions): Promise<string> {
  const { signature, publicKey, keyId, digestMethod } = await createSignature(
    new TextEncoder().encode(text),
    key,
    options,
  );
  const parts = [signature, publicKey ?? keyId, digestMethod].flatMap((part) => (part ? inLines(part) : []));
  return `${text}\n${MARK}\n${parts.join("\n\n")}\n`;
}

export function hasSignatureMark(text: string): boolean {
  return text.search(MARK_LINE) >= 0;
}

function split(document: Uint8Array): { text: Uint8Array; signature: Signature } {
  // One character for each byte, so that an index holds for both.
  const raw = new TextDecoder("windows-1252").decode(document);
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

export interface SignedText {
  /** The bytes that the signature covers. */
  text: Uint8Array;
  signer: Signer;
}

/** The bytes are tried as they are, then as they were before an editor or a mail changed line ends or encoding. */
export async function openText(document: Uint8Array, name: string, keyring: Keyring): Promise<SignedText> {
  const check = async (bytes: Uint8Array): Promise<SignedText> => {
    const { text, signature } = split(bytes);
    return { text, signer: await checkSignature(text, signature, keyring) };
  };
  return check(document).catch(() => check(new TextEncoder().encode(decodeText(document, name))));
}

export async function verifyText(document: Uint8Array, name: string, keyring: Keyring): Promise<Signer> {
  return (await openText(document, name, keyring)).signer;
}
