// A backup is a plain age file (age-encryption.org/v1) around the archive.
import { Decrypter, Encrypter, generateX25519Identity, identityToRecipient } from "age-encryption";
import { codeOf, messageOf, WalnutError } from "../base/errors.ts";

type Bytes = AsyncIterable<Uint8Array>;

const IDENTITY = /AGE-SECRET-KEY-[\w-]+/gi;

export interface KeyPair {
  identity: string;
  recipient: string;
}

export async function newKeyPair(): Promise<KeyPair> {
  const identity = await generateX25519Identity();
  return { identity, recipient: await identityToRecipient(identity) };
}

/** The keys in a file as `age-keygen` writes it. No error quotes the text. */
export function identitiesIn(text: string, name: string): string[] {
  // A password manager may have joined the lines, which puts the key in a comment.
  const identities = text.replace(/^\s*#.*/gm, "").match(IDENTITY) ?? text.match(IDENTITY);
  if (identities) return identities.map((identity) => identity.toUpperCase());
  throw new WalnutError("E_INVALID", `${name} holds no age identity, which starts with AGE-SECRET-KEY-`);
}

export function encrypterFor(recipient: string): Encrypter {
  const encrypter = new Encrypter();
  try {
    encrypter.addRecipient(recipient);
  } catch {
    throw new WalnutError("E_INVALID", `the recipient ${recipient} fails its checksum; copy it again`);
  }
  return encrypter;
}

function streamOf(bytes: Bytes): ReadableStream<Uint8Array> {
  const chunks = bytes[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: async () => void (await chunks.return?.()),
  });
}

export async function* decrypt(bytes: Bytes, identities: string[]): Bytes {
  const decrypter = new Decrypter();
  try {
    for (const identity of identities) decrypter.addIdentity(identity);
  } catch {
    throw new WalnutError("E_INVALID", "the identity fails its checksum; look for a mistyped character");
  }
  try {
    yield* await decrypter.decrypt(streamOf(bytes));
  } catch (error) {
    // The source's own failures have a code, and the library's have none.
    if (codeOf(error)) throw error;
    const isWrongKey = messageOf(error).includes("no identity matched");
    const cause = isWrongKey
      ? "was encrypted for another identity"
      : "is cut off or damaged, so it cannot be decrypted";
    throw new WalnutError("E_INVALID", `the backup ${cause}`);
  }
}

export interface Sealed {
  bytes: Bytes;
  /** Turns those bytes back into the archive. */
  open(bytes: Bytes): Bytes;
}

/** Walnut lacks the owner's identity, so it encrypts to a second, throwaway one too, with which it checks its work. */
export async function seal(archive: Bytes, recipient: string): Promise<Sealed> {
  const throwaway = await newKeyPair();
  const encrypter = encrypterFor(recipient);
  encrypter.addRecipient(throwaway.recipient);
  return { bytes: await encrypter.encrypt(streamOf(archive)), open: (bytes) => decrypt(bytes, [throwaway.identity]) };
}
