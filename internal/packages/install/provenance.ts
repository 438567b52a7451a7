import { createHash, type KeyObject } from "node:crypto";
import { WalnutError } from "../../base/errors.ts";
import { canonicalJson } from "../../keys/canonical-json.ts";
import { keyring, signatureKey } from "../../keys/keyring.ts";
import { checkSignature, createSignature, type Signature } from "../../keys/signature.ts";

/** What a publisher signs. The name and version are in it, so that one signed archive cannot stand in for another. */
export interface Statement {
  name: string;
  version?: string;
  digest?: string;
}

export async function digestOf(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of Bun.file(path).stream()) hash.update(chunk);
  return `sha256:${hash.digest("hex")}`;
}

function bytesOf({ name, version, digest }: Statement): Uint8Array {
  return canonicalJson({ name, version, digest });
}

export function signStatement(statement: Required<Statement>, key: KeyObject): Promise<Signature> {
  return createSignature(bytesOf(statement), signatureKey(key));
}

/** The id of the key that signed. */
export async function signerOf(statement: Statement, signature: Signature): Promise<string> {
  const refusal = (cause: string): WalnutError =>
    new WalnutError("E_BAD_SIGNATURE", `the index entry of ${statement.name} ${cause}; nothing was changed`);
  if (!statement.digest || !statement.version || !signature.publicKey) {
    throw refusal("is signed, but lacks a version, a digest or the signature's publicKey");
  }
  try {
    return (await checkSignature(bytesOf(statement), signature, keyring())).keyId;
  } catch (error) {
    throw error instanceof WalnutError ? refusal(`is refused: ${error.message}`) : error;
  }
}
