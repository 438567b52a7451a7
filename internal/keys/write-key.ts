import type { KeyObject } from "node:crypto";
import { WalnutError } from "../base/errors.ts";
import { algorithmOf, publicHalf } from "./algorithms.ts";

export const KEY_FORMATS = ["jwk", "pkcs8", "pkcs1", "sec1", "spki", "ssh", "openssh"] as const;
export type KeyFormat = (typeof KEY_FORMATS)[number];

const ONLY_FOR: Partial<Record<KeyFormat, string>> = { pkcs1: "rsa", sec1: "ec" };
const PRIVATE_ONLY: KeyFormat[] = ["pkcs8", "sec1", "openssh"];
const TEXT_ONLY: KeyFormat[] = ["jwk", "ssh", "openssh"];

function refuseMisfit(key: KeyObject, format: KeyFormat, der: boolean): void {
  const type = ONLY_FOR[format];
  if (type && type !== key.asymmetricKeyType) {
    const usual = key.type === "private" ? "pkcs8" : "spki";
    const cause = `${format} holds only ${type.toUpperCase()} keys, and this one is ${algorithmOf(key)}`;
    throw new WalnutError("E_INVALID", `${cause}; use ${usual}`);
  }
  if (key.type === "public" && PRIVATE_ONLY.includes(format)) {
    throw new WalnutError("E_INVALID", `${format} holds a private key, and this one is public; use spki, jwk or ssh`);
  }
  if (der && TEXT_ONLY.includes(format)) throw new WalnutError("E_USAGE", `${format} has no DER form`);
}

/** `spki` and `ssh` give the public half of a private key. */
export async function writeKey(key: KeyObject, format: KeyFormat, der = false): Promise<string | Buffer> {
  refuseMisfit(key, format, der);
  if (format === "jwk") return `${JSON.stringify(key.export({ format }), null, 2)}\n`;
  if (format === "ssh") return (await import("./ssh-keys.ts")).writeSshPublic(key);
  if (format === "openssh") return (await import("./ssh-keys.ts")).writeSshPrivate(key);
  const half = format === "spki" ? publicHalf(key) : key;
  return der ? half.export({ type: format, format: "der" }) : half.export({ type: format, format: "pem" });
}
