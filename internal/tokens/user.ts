import { issuerName } from "./issuer-url.ts";

/** Who a valid token speaks for. Packages see this as `env.user`. */
export interface User {
  id: string;
  claims: Record<string, unknown>;
}

/** Stands for the built-in issuer's URL, so that ids outlive a change of domain or port. */
export const BUILT_IN_ISSUER = "walnut";

export function userId(issuer: string, subject: string): string {
  return Bun.CryptoHasher.hash("sha256", JSON.stringify([issuer, subject]), "base64url").slice(0, 27);
}

/** The outside issuer that vouched for this user, or nothing for the built-in one. */
export function outsideIssuerOf({ id, claims }: User): string | undefined {
  return id === userId(BUILT_IN_ISSUER, String(claims.sub)) ? undefined : issuerName(String(claims.iss));
}
