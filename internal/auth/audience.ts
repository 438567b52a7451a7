// A site's audience is its name. These hold a colon where no host name can, so no site can have them.

export const ADMIN_AUDIENCE = "urn:walnut:admin";

/** For the JWT in the assets cookie, which must open no other door. */
export function cookieAudience(siteName: string): string {
  return `urn:walnut:assets:${siteName}`;
}
