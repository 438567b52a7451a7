import { randomBytes } from "node:crypto";

export function randomSecret(): string {
  return randomBytes(24).toString("base64url");
}

/** What is stored in place of a secret. It is also PKCE's S256. */
export function digest(secret: string): string {
  return Bun.CryptoHasher.hash("sha256", secret, "base64url");
}
