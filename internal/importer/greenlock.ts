import { existsSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { canonicalHost } from "../base/net/hostname.ts";
import { readEmail } from "../base/readers/email.ts";
import { orUndefined } from "../base/readers/value.ts";
import { isRegistrable } from "../sites/registrable.ts";
import { type Findings, readJson, siteNameOf } from "./findings.ts";

const subscriberEmail = v.nullish(v.string());
const siteSchema = v.object({
  subject: v.nullish(v.string()),
  altnames: v.nullish(v.array(v.string()), []),
  deletedAt: v.optional(v.unknown()),
  subscriberEmail,
});
const configSchema = v.object({
  subscriberEmail,
  defaults: v.nullish(v.object({ subscriberEmail }), {}),
  sites: v.nullish(v.union([v.array(siteSchema), v.record(v.string(), siteSchema)])),
});

/** Names that Walnut answers at by itself. */
function isDerived(name: string, subject: string): boolean {
  const prefixes = ["api", "assets", "webhooks", "cloud", "api.cloud", ...(isRegistrable(subject) ? ["www"] : [])];
  return prefixes.some((prefix) => name === `${prefix}.${subject}`);
}

/** Each subject becomes a site, and its other names aliases. Returns whether there was such a file. */
export function readGreenlockConfig(found: Findings, store: string): boolean {
  const path = join(store, "config.json");
  const config = existsSync(path) ? found.attempt(path, () => readJson(path, configSchema)) : undefined;
  if (!config) return false;
  const listed = Object.entries(config.sites ?? []).filter(([, { deletedAt }]) => !deletedAt);
  const emails = [config, config.defaults, ...listed.map(([, site]) => site)].map((part) => part.subscriberEmail);
  found.email ??= emails.map((email) => orUndefined(readEmail(String(email)))).find(Boolean);

  const altnamesBySite = new Map<string, string[]>();
  for (const [key, { subject, altnames }] of listed) {
    const name = siteNameOf(subject ?? (Array.isArray(config.sites) ? (altnames[0] ?? "") : key));
    if (!name) found.problems.push(`${found.label(path)}: sites.${key} has no host name as its subject`);
    else altnamesBySite.set(name, altnames);
  }
  for (const name of altnamesBySite.keys()) found.site(name);
  const taken = new Set(found.sites.keys());
  for (const [name, altnames] of altnamesBySite) {
    const hosts = name.startsWith("*.") ? [] : altnames.flatMap((altname) => canonicalHost(altname) ?? []);
    const aliases = [...new Set(hosts)].filter((host) => !taken.has(host) && !isDerived(host, name));
    for (const alias of aliases) taken.add(alias);
    if (aliases.length > 0) found.site(name).settings.aliases = aliases;
  }
  return config.sites != null || found.email !== undefined;
}
