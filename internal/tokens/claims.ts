import { errors } from "jose";
import { WalnutError } from "../base/errors.ts";
import { issuerName } from "./issuer-url.ts";

export function refusal(reason: string): WalnutError {
  return new WalnutError("E_BAD_TOKEN", `the token ${reason}`);
}

export function untrusted(): WalnutError {
  return refusal("was not signed by an issuer that this site trusts");
}

/** Why a token failed, in words that quote nothing from it. */
export function explain(error: unknown): WalnutError {
  if (error instanceof WalnutError) return error;
  if (error instanceof errors.JWTExpired) return refusal("has expired");
  if (error instanceof errors.JWKSNoMatchingKey) return refusal("names a key that its issuer does not publish");
  if (error instanceof errors.JOSEAlgNotAllowed) return refusal("is signed with an algorithm that is not accepted");
  if (!(error instanceof errors.JWTClaimValidationFailed)) return refusal("is malformed, or its signature is wrong");
  if (error.claim === "aud") return refusal("is meant for another site or door");
  return refusal(`has no valid "${error.claim}" claim`);
}

/** An outside issuer that a site trusts. */
interface TrustedIssuer {
  /** As `issuerName` spells it. */
  url: string;
  /** What its tokens must have in `aud`, if that is not the site's name. */
  audience?: string[];
}

/** Whom a token must be meant for. A site is one. */
export interface Audience {
  name: string;
  settings?: { issuers: readonly TrustedIssuer[] };
}

// A site's audience is its name. These hold a colon where no host name can, so no site can have them.

export const ADMIN_AUDIENCE = "urn:walnut:admin";

/** For the JWT in the assets cookie, which must open no other door. */
export function cookieAudience(siteName: string): string {
  return `urn:walnut:assets:${siteName}`;
}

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
