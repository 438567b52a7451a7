// The library is heavy: import this file lazily.
import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import sshpk from "sshpk";
import { unsupported } from "./algorithm-names.ts";
import { publicHalf } from "./algorithms.ts";

type SshKey = sshpk.Key | sshpk.PrivateKey;

function partOf(key: SshKey, name: string): Buffer {
  return key.parts.find((part) => part.name === name)?.data ?? Buffer.alloc(0);
}

function ed25519Jwk(key: SshKey) {
  const [x, d] = ["A", "k"].map((name) => partOf(key, name).toString("base64url"));
  return { kty: "OKP", crv: "Ed25519", x, ...(d && { d }) };
}

/** OpenSSH does not store the two reduced exponents. */
function rsaJwk(key: sshpk.PrivateKey) {
  const part = (name: string): bigint => BigInt(`0x${partOf(key, name).toString("hex")}`);
  const [d, p, q] = [part("d"), part("p"), part("q")];
  const numbers = { n: part("n"), e: part("e"), d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: part("iqmp") };
  const members = Object.entries(numbers).map(([name, value]) => {
    const hex = value.toString(16);
    return [name, Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex").toString("base64url")];
  });
  return { kty: "RSA", ...Object.fromEntries(members) };
}

/** The library's PKCS #8 is malformed for private Ed25519 and RSA keys, so those cross as JWKs. */
function fromLibrary(key: SshKey): KeyObject {
  if (key.type === "dsa") throw unsupported("DSA");
  const isPrivate = key instanceof sshpk.PrivateKey;
  const create = isPrivate ? createPrivateKey : createPublicKey;
  if (key.type === "ed25519") return create({ key: ed25519Jwk(key), format: "jwk" });
  return isPrivate && key.type === "rsa" ? create({ key: rsaJwk(key), format: "jwk" }) : create(key.toString("pkcs8"));
}

/** Reads a line of authorized_keys, or the block that `ssh-keygen -e` prints. */
export function readSshPublic(text: string): KeyObject {
  const exported = /^-+ BEGIN SSH2 PUBLIC KEY -+\n(?:[\w-]+:(?:.*\\\n)*.*\n)*([^-]+)/m.exec(text)?.[1];
  const blob = exported ?? /\sAAAA\S+/.exec(text)?.[0] ?? "";
  return fromLibrary(sshpk.parseKey(Buffer.from(blob, "base64"), "rfc4253"));
}

/** Undefined if the key is locked and the passphrase does not open it. */
export function readSshPrivate(pem: string, passphrase: string | undefined): KeyObject | undefined {
  try {
    return fromLibrary(sshpk.parsePrivateKey(pem, "ssh-private", { passphrase }));
  } catch (error) {
    if (error instanceof sshpk.KeyEncryptedError || /Incorrect passphrase/.test(String(error))) return undefined;
    throw error;
  }
}

export function writeSshPublic(key: KeyObject): string {
  const parsed = sshpk.parseKey(publicHalf(key).export({ type: "spki", format: "pem" }), "pem");
  parsed.comment = "";
  return `${parsed.toString("ssh").trim()}\n`;
}

export function writeSshPrivate(key: KeyObject): string {
  const parsed = sshpk.parsePrivateKey(key.export({ type: "pkcs8", format: "pem" }), "pem");
  parsed.comment = "";
  return parsed.toString("ssh-private");
}
