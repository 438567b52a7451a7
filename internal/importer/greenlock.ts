import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import * as v from "valibot";
import { canonicalHost } from "../base/net/hostname.ts";
import { readEmail } from "../base/readers/email.ts";
import { orUndefined } from "../base/readers/value.ts";
import { isRegistrable } from "../sites/registrable.ts";
import { type Findings, isFolder, readJson, siteNameOf } from "./findings.ts";
import { splitSecrets } from "./split-secrets.ts";

const subscriberEmail = v.nullish(v.string());
const challenges = v.nullish(v.object({ "dns-01": v.nullish(v.looseObject({ module: v.string() })) }));
const siteSchema = v.object({
  subject: v.nullish(v.string()),
  altnames: v.nullish(v.array(v.string()), []),
  deletedAt: v.optional(v.unknown()),
  subscriberEmail,
  challenges,
});
const storeSettings = v.fallback(v.nullish(v.object({ basePath: v.nullish(v.string()) })), undefined);
const configSchema = v.object({
  subscriberEmail,
  challenges,
  store: storeSettings,
  defaults: v.nullish(v.object({ subscriberEmail, challenges, store: storeSettings }), {}),
  sites: v.nullish(v.union([v.array(siteSchema), v.record(v.string(), siteSchema)])),
});

type Challenges = v.InferOutput<typeof challenges>;

/** Names that Walnut keeps for a site's own use. */
function isDerived(name: string, subject: string): boolean {
  const prefixes = ["api", "assets", "webhooks", "cloud", "api.cloud", ...(isRegistrable(subject) ? ["www"] : [])];
  return prefixes.some((prefix) => name === `${prefix}.${subject}`);
}

/** The first dns-01 plugin becomes the `dns` option. It comes along with the libraries beside it, which it may need. */
function readDnsPlugin(found: Findings, path: string, all: Challenges[]): void {
  const [first, ...others] = all.flatMap((each) => each?.["dns-01"] ?? []);
  if (!first) return;
  const { module, ...written } = first;
  const leaveOut = (what: string): void => found.note(path, `${what} left out; set "dns" in walnut.yml`);
  if (others.some((other) => !Bun.deepEquals(other, first))) leaveOut("dns-01 settings other than the first are");
  const isManual = module.includes("acme-dns-01-cli");
  const libraries = [join(path, "../node_modules"), join(path, "../../node_modules")].find(
    (folder) => /^[\w@]/.test(module) && isFolder(join(folder, module)),
  );
  if (isManual || !libraries) {
    leaveOut(
      `${isManual ? "the dns-01 plugin asks at a terminal" : `no node_modules nearby has ${module}`}, so its settings are`,
    );
    return;
  }
  const secrets = new Map<string, string>();
  const options = splitSecrets(written, (at, value) => {
    const name = ["dns", ...at].join(".").replace(/[^\w.-]/g, "-");
    secrets.set(name, value);
    return `secret:${name}`;
  });
  found.copy(libraries, "apps/node_modules");
  found.dns ??= { module: `apps/node_modules/${module}`, options, secrets };
}

/** Each subject becomes a site, and its other names aliases. Returns whether there was such a file. */
export function readGreenlockConfig(found: Findings, store: string): boolean {
  // Version 3 has manager.json.
  const path = ["config.json", "manager.json"].map((name) => join(store, name)).find((file) => existsSync(file));
  const config = path && found.attempt(path, () => readJson(path, configSchema));
  if (!path || !config) return false;
  const listed = Object.entries(config.sites ?? []).filter(([, { deletedAt }]) => !deletedAt);
  const parts = [config, config.defaults, ...listed.map(([, site]) => site)];
  found.email ??= parts.map((part) => orUndefined(readEmail(String(part.subscriberEmail)))).find(Boolean);
  readDnsPlugin(
    found,
    path,
    parts.map((part) => part.challenges),
  );

  const basePath = (config.defaults.store ?? config.store)?.basePath;
  if (basePath && basename(basePath) !== basename(store) && !isFolder(join(store, "live"))) {
    found.note(path, `Greenlock keeps its certificates in ${basePath}; import that folder too`);
  }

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
    const isServed = (altname: string): boolean =>
      taken.has(siteNameOf(altname) ?? altname) || (altname === `www.${name}` && isRegistrable(name));
    const lost = altnames.filter((altname) => !isServed(altname));
    if (lost.length > 0) {
      found.note(
        path,
        `${name} also had ${lost.join(", ")}, which cannot be aliases; add what you need with "walnut site add"`,
      );
    }
  }
  return config.sites != null || found.email !== undefined;
}
