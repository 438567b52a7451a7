import { createPrivateKey, createPublicKey, type KeyObject, X509Certificate } from "node:crypto";
import { codeOf, WalnutError } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";
import { unsupported } from "./algorithm-names.ts";
import { algorithmOf } from "./algorithms.ts";
import { isBareBase64, isDer, keyBlockIn } from "./pem.ts";

const SSH_PUBLIC = /(?:^|\s)((?:sk-)?(?:ssh|ecdsa)-\S+)\s+AAAA|BEGIN SSH2 PUBLIC KEY/;
const JWK_CURVES = ["P-256", "P-384", "P-521", "Ed25519"];

// The runtime says only that it cannot decode these, so they are told by their object identifiers.
const FOREIGN_IDENTIFIERS = {
  "the curve secp256k1": "06052b8104000a",
  "the curve Ed448": "06032b6571",
  "the curve X448": "06032b656f",
  "a Brainpool curve": "06092b24030302080101",
  "the curve SM2": "06082a811ccf5501822d",
  "RSA-PSS": "06092a864886f70d01010a",
  "this SEC 2 curve": "06052b810400(?!2[23])",
  "this X9.62 curve": "06082a8648ce3d03(?!0107)",
};

function invalid(message: string): WalnutError {
  return new WalnutError("E_INVALID", message);
}

function locked(passphrase: string | undefined): WalnutError {
  return invalid(
    passphrase === undefined
      ? "the key is protected by a passphrase; give it with --passphrase-file or WALNUT_KEY_PASSPHRASE"
      : "the passphrase does not open the key",
  );
}

/** Tries each reading in turn, and says why none worked. */
function firstOf(
  der: Buffer,
  passphrase: string | undefined,
  readings: ((passphrase?: string) => KeyObject)[],
): KeyObject {
  for (const read of readings) {
    try {
      return read();
    } catch (error) {
      if (codeOf(error) === "ERR_MISSING_PASSPHRASE") return unlock(read, passphrase);
    }
  }
  const hex = der.toString("hex");
  const [kind] = Object.entries(FOREIGN_IDENTIFIERS).find(([, pattern]) => new RegExp(pattern).test(hex)) ?? [];
  throw kind ? unsupported(kind) : invalid("the key is damaged or cut short");
}

function unlock(read: (passphrase?: string) => KeyObject, passphrase: string | undefined): KeyObject {
  try {
    return read(passphrase);
  } catch (error) {
    const opened = /UNSUPPORTED_ALGORITHM|UNKNOWN_GROUP/.test(codeOf(error) ?? "");
    throw opened ? unsupported("the key's curve or cipher") : locked(passphrase);
  }
}

function readDer(key: Buffer, passphrase?: string): KeyObject {
  const format = "der";
  return firstOf(key, passphrase, [
    (passphrase) => createPrivateKey({ key, format, type: "pkcs8", passphrase }),
    () => createPrivateKey({ key, format, type: "sec1" }),
    () => createPrivateKey({ key, format, type: "pkcs1" }),
    () => createPublicKey({ key, format, type: "spki" }),
    () => createPublicKey({ key, format, type: "pkcs1" }),
    () => new X509Certificate(key).publicKey,
  ]);
}

async function readPem(text: string, passphrase: string | undefined): Promise<KeyObject> {
  const { label, lines, base64 } = keyBlockIn(text);
  if (lines.includes("Proc-Type:"))
    return unlock((passphrase) => createPrivateKey({ key: lines, passphrase }), passphrase);
  const der = Buffer.from(base64, "base64");
  if (label !== "OPENSSH PRIVATE KEY") return readDer(der, passphrase);
  if (der.includes("@openssh.com") && der.includes("sk-")) throw unsupported("a key on a security token");
  const { readSshPrivate } = await import("./ssh-keys.ts");
  const key = readSshPrivate(
    `-----BEGIN ${label}-----\n${der.toString("base64")}\n-----END ${label}-----\n`,
    passphrase,
  );
  if (!key) throw locked(passphrase);
  return key;
}

function readJwk(text: string): KeyObject {
  const written = JSON.parse(text);
  const [jwk, ...others] = Array.isArray(written.keys) ? written.keys : [written];
  if (others.length > 0) throw invalid(`the set has ${others.length + 1} keys; give one`);
  if (jwk.kty === "oct") throw unsupported("a symmetric key");
  if (jwk.crv && !JWK_CURVES.includes(jwk.crv)) throw unsupported(`the curve ${String(jwk.crv).slice(0, 40)}`);
  return (jwk.d ? createPrivateKey : createPublicKey)({ key: jwk, format: "jwk" });
}

async function readAny(bytes: Buffer, passphrase: string | undefined): Promise<KeyObject> {
  if (isDer(bytes)) return readDer(bytes, passphrase);
  const text = decodeText(bytes, "text").trim();
  if (text.includes("-----BEGIN ")) return readPem(text, passphrase);
  if (text.startsWith("{")) return readJwk(text);
  const [ssh, type] = SSH_PUBLIC.exec(text) ?? [];
  if (type?.includes("@")) throw unsupported(`the SSH key type ${type}`);
  if (ssh) return (await import("./ssh-keys.ts")).readSshPublic(text);
  if (isBareBase64(text)) return readDer(Buffer.from(text, "base64"), passphrase);
  throw invalid(text ? "this is not a key in JWK, PEM, DER or SSH form" : "it is empty");
}

/** A private or public key in any format that Walnut knows. `name` is what messages call it. */
export async function readKey(bytes: Uint8Array, name: string, passphrase?: string): Promise<KeyObject> {
  try {
    const key = await readAny(Buffer.from(bytes), passphrase);
    algorithmOf(key);
    return key;
  } catch (error) {
    // A parser's own message may quote the key.
    throw invalid(`${name}: ${error instanceof WalnutError ? error.message : "the key is damaged or cut short"}`);
  }
}

/** The public key in a signature. */
export function readSpki(base64: string): KeyObject {
  const key = Buffer.from(base64, "base64");
  const read = firstOf(key, undefined, [() => createPublicKey({ key, format: "der", type: "spki" })]);
  algorithmOf(read);
  return read;
}
