import { existsSync } from "node:fs";
import { join } from "node:path";
import { WalnutError } from "../base/errors.ts";
import { suggestion } from "../base/text.ts";
import { validate } from "../base/validate.ts";
import type { Caller } from "../capabilities/capability.ts";
import { grantSchema } from "../capabilities/grant.ts";
import { readManifest } from "../capabilities/manifest.ts";
import type { Layout } from "../config/layout.ts";
import { parseSiteName } from "../config/site-name.ts";
import type { Sites } from "../sites/sites.ts";
import type { Scope } from "../store/package-data/scope.ts";
import type { Store } from "../store/store.ts";
import { BUILT_IN_ISSUER, userId } from "../tokens/claims.ts";
import { canonicalEmail } from "../tokens/email.ts";

const USER_ID = /^[\w-]{27}$/;

export interface DatasetParts {
  layout: Layout;
  sites: Sites;
  store: Store;
}

/** What one package keeps on one site. */
export interface Dataset extends DatasetParts {
  scope: Scope;
}

/** Each package that is granted on a site, or has left something there. */
export async function allScopes({ sites, store }: DatasetParts): Promise<Scope[]> {
  sites.refresh();
  const granted = [...sites.table.sites.values()].flatMap(({ name, grants }) =>
    [...grants.keys()].map((id): Scope => [name, id]),
  );
  const stored = (await store.collections.scopes()).map(({ site, packageId }): Scope => [site, packageId]);
  const byKey = new Map([...granted, ...stored].map((scope) => [scope.join(" "), scope]));
  return [...byKey].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, scope]) => scope);
}

export async function openDataset(parts: DatasetParts, typedSite: string, packageId: string): Promise<Dataset> {
  const site = parseSiteName(typedSite)?.name ?? typedSite;
  const here = (await allScopes(parts)).filter(([name]) => name === site).map(([, id]) => id);
  if (here.includes(packageId)) return { ...parts, scope: [site, packageId] };
  throw new WalnutError("E_NOT_FOUND", `${site} has no package ${packageId}${suggestion(packageId, here)}`);
}

/** The owner writes as the package would, so that its indexes and its quota hold. */
export function writerOf({ layout, sites, scope: [name, packageId] }: Dataset): Caller {
  const folder = join(layout.rest, packageId);
  if (!existsSync(folder)) {
    throw new WalnutError("E_NOT_FOUND", `${packageId} is not installed, so its indexes are unknown; install it first`);
  }
  const site = sites.table.sites.get(name);
  return {
    site: { name, source: site?.source ?? `sites/${name}`, settings: {} },
    packageId,
    grant: { ...(site?.grants.get(packageId) ?? validate(grantSchema, {})), allow: ["data"] },
    manifest: readManifest(folder),
    user: null,
  };
}

/** A user's id, from that or their address. */
export async function ownerOf({ store, scope: [site] }: Dataset, user: string): Promise<string> {
  if (USER_ID.test(user)) return user;
  if (!user.includes("@")) throw new WalnutError("E_INVALID", "user must be an email address, or a user's id");
  const email = canonicalEmail(user);
  const subject = await store.users.subjectAt(email, site);
  if (subject) return userId(BUILT_IN_ISSUER, subject);
  throw new WalnutError("E_NOT_FOUND", `${email} has never signed in to ${site}; see "walnut user list"`);
}
