/** An outside issuer that a site trusts. */
export interface TrustedIssuer {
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
