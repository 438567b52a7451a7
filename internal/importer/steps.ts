import { existsSync, readdirSync, readlinkSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import * as v from "valibot";
import { parse, stringify } from "yaml";
import type { CallOf } from "../admin/route.ts";
import { listFolder, packArchive } from "../base/archive/archive.ts";
import { formatTime } from "../base/clock.ts";
import { asOwnerOf } from "../base/disk/ownership.ts";
import { isInside } from "../base/disk/paths.ts";
import { WalnutError } from "../base/errors.ts";
import { wildcardFor } from "../base/net/hostname.ts";
import type { accountRoutes } from "../certs/account-routes.ts";
import type { certificateRoutes } from "../certs/routes.ts";
import type { Layout } from "../config/layout.ts";
import { isWelcomeSite } from "../setup/welcome-site.ts";
import type { SiteEntries } from "../sites/read-site.ts";
import type { siteRoutes } from "../sites/routes.ts";
import type { secretRoutes } from "../sites/secret-routes.ts";
import { scanSites } from "../sites/site-scan.ts";
import { type Copy, type Findings, type FoundCertificate, type FoundSite, isFolder, readText } from "./findings.ts";
import type { importRoutes } from "./routes.ts";

type Routes = typeof accountRoutes | typeof certificateRoutes | typeof secretRoutes | typeof siteRoutes;

type ImportCall<Name> = Extract<CallOf<ReturnType<typeof importRoutes>[number]>, [Name, ...unknown[]]>;

/** The admin API. Every change goes through it, so the server's user owns what arrives. */
export interface Destination {
  call(...call: CallOf<ReturnType<Routes>[number]> | ImportCall<"POST /import/dns">): Promise<unknown>;
  upload(...call: [...ImportCall<"POST /import/folder">, body: ReadableStream<Uint8Array>]): Promise<unknown>;
}

export interface Step {
  kind: "certificate" | "account" | "package" | "folder" | "file" | "option" | "site";
  name: string;
  detail: string;
  /** Absent where Walnut has this already. Resolves to KEPT where that shows only in the attempt. */
  apply?(admin: Destination): Promise<unknown>;
}

export const KEPT = "Walnut has one that is as good, which stays";
const PRESENT = "Walnut has one of this name, which stays";

/** Lists the folder now, so that a dry run meets the same obstacles. */
function copier(found: Findings, { from, to }: Copy): (admin: Destination) => Promise<unknown> {
  if (!isFolder(from)) {
    const file = { name: basename(to), path: realpathSync(from), stats: statSync(from) };
    if (!file.stats.isFile()) throw new WalnutError("E_INVALID", "it is neither a file nor a folder");
    return (admin) => admin.upload("POST /import/folder", { to, file: true }, packArchive([file]));
  }
  // With the folder itself, so that an empty one is an archive too.
  const items = listFolder(from, { as: "." });
  for (const { name, stats } of items) {
    const path = join(from, name);
    const target = stats.isSymbolicLink() ? readlinkSync(path) : undefined;
    if (target && (isAbsolute(target) || !isInside(from, join(dirname(path), target)))) {
      found.note(path, `this link leads out of its folder, to ${target}; check it in ${to}`);
    }
  }
  return (admin) => admin.upload("POST /import/folder", { to }, packArchive(items));
}

function folderStep(found: Findings, layout: Layout, copy: Copy): Step {
  const step = {
    kind: copy.to.startsWith("packages/") ? "package" : isFolder(copy.from) ? "folder" : "file",
    name: copy.to,
  } as const;
  if (existsSync(join(layout.root, copy.to))) return { ...step, detail: PRESENT };
  return { ...step, detail: `from ${found.label(copy.from)}`, apply: copier(found, copy) };
}

function describe({ settings: { pages, app, aliases, apis = {} }, folder }: FoundSite): string {
  const grants = Object.entries(apis).map(([id, { allow }]) => `${id} (${allow.join(", ")})`);
  const content = pages ? `pages of ${pages}` : folder && `${app ? "an app" : "static files"} in ${folder.to}`;
  const parts = [content, grants.length > 0 && `APIs ${grants.join(", ")}`].filter(Boolean);
  return [...(parts.length > 0 ? parts : ["no content yet"]), ...(aliases ? [`also ${aliases.join(", ")}`] : [])].join(
    "; ",
  );
}

/** The keys of a site that only holds a name's place, as one from setup or from Greenlock's list does. */
function placeholderKeys(layout: Layout, name: string, { file, folder }: SiteEntries): object | undefined {
  const path = folder && join(layout.sites, folder);
  if (!path || !(readdirSync(path).length === 0 || isWelcomeSite(path, name))) return undefined;
  const keys = file ? Object(parse(readText(join(layout.sites, file)))) : {};
  return Object.keys(keys).every((key) => key === "aliases") ? keys : undefined;
}

function siteStep(found: Findings, layout: Layout, name: string, present: SiteEntries | undefined): Step {
  const site = found.site(name);
  const hasContent = Boolean(site.folder ?? site.settings.pages ?? site.settings.apis);
  const earlier = present ? asOwnerOf(layout.root, () => placeholderKeys(layout, name, present)) : {};
  if (!earlier || (present && !hasContent && (present.file || !site.settings.aliases))) {
    return { kind: "site", name, detail: PRESENT };
  }
  const settings = { ...earlier, ...site.settings };
  const copy = site.folder && copier(found, site.folder);
  async function apply(admin: Destination): Promise<void> {
    for (const [secret, value] of site.secrets) await admin.call("PUT /secrets/:name", { name: secret, value });
    if (!hasContent) return void (await admin.call("POST /sites/:name", { name, set: settings }));
    if (present) await admin.call("DELETE /sites/:name", { name });
    await copy?.(admin);
    if (Object.keys(settings).length > 0)
      await admin.call("PUT /sites/:name", { name, text: stringify(settings, { lineWidth: 0 }) });
  }
  return { kind: "site", name, detail: describe(site), apply };
}

const importOutcome = v.object({ names: v.array(v.string()), warnings: v.array(v.string()) });

function certificateStep(found: Findings, { folder, key, chain, names, notAfter }: FoundCertificate): Step {
  const others = names[1] ? `; also ${names.slice(1).join(", ")}` : "";
  async function apply(admin: Destination): Promise<unknown> {
    const input = { key, chain, renew: true, keepBetter: true };
    const outcome = v.parse(importOutcome, await admin.call("POST /certificates/import", input));
    // The sites are yet to come, and `noteIdleCertificates` knows them.
    for (const warning of outcome.warnings) if (!warning.startsWith("no site")) found.note(folder, warning);
    return outcome.names.length === 0 ? KEPT : undefined;
  }
  return { kind: "certificate", name: names[0] ?? "", detail: `valid until ${formatTime(notAfter)}${others}`, apply };
}

function dnsSteps({ dns }: Findings, { root, config }: Layout): Step[] {
  if (!dns) return [];
  const step = { kind: "option", name: "dns" } as const;
  const written = existsSync(config) ? asOwnerOf(root, () => readText(config)) : "";
  if (/^["']?dns["']? *:/m.test(written)) return [{ ...step, detail: PRESENT }];
  const { secrets, ...plugin } = dns;
  async function apply(admin: Destination): Promise<void> {
    for (const [name, value] of secrets) await admin.call("PUT /secrets/:name", { name, value });
    await admin.call("POST /import/dns", plugin);
  }
  return [{ ...step, detail: `the plugin ${plugin.module}, which is not sandboxed`, apply }];
}

function noteIdleCertificates(found: Findings, siteNames: string[]): void {
  const aliases = [...found.sites.values()].flatMap(({ settings }) => settings.aliases ?? []);
  const hosts = [...siteNames.map((name) => name.split("#")[0] ?? name), ...aliases];
  const served = new Set([...hosts, ...hosts.map(wildcardFor)]);
  for (const { names } of found.certificates) {
    if (names.some((name) => served.has(name))) continue;
    found.notes.push(`No site uses the certificate of ${names[0]} yet; it serves once you run "walnut site add".`);
  }
}

/** Importing must not write into what it reads, and the original Walnut lived at the default root. */
function refuseOverlap({ source, folders, sites }: Findings, layout: Layout): void {
  const root = existsSync(layout.root) ? realpathSync(layout.root) : layout.root;
  const copies = [...folders, ...[...sites.values()].flatMap(({ folder }) => folder ?? [])];
  if (root !== source && !copies.some(({ from }) => isInside(realpathSync(from), root))) return;
  const advice = "rename the old folder and import it from there, or choose another --root";
  throw new WalnutError("E_USAGE", `the root ${layout.root} is among the folders to import; ${advice}`);
}

/** What importing would do, in order. Certificates come before sites, so that none is ordered needlessly. */
export function stepsFor(found: Findings, layout: Layout): Step[] {
  refuseOverlap(found, layout);
  const present: ReadonlyMap<string, SiteEntries> = existsSync(layout.sites)
    ? asOwnerOf(layout.root, () => scanSites(layout.sites).found)
    : new Map();
  noteIdleCertificates(found, [...present.keys(), ...found.sites.keys()]);
  return [
    ...found.accounts.map(
      (account): Step => ({
        kind: "account",
        name: account.email ?? "ACME",
        detail: `at ${account.directory ?? "the first CA"}`,
        apply: (admin) => admin.call("POST /account/import", account),
      }),
    ),
    ...found.folders.flatMap((copy) => found.attempt(copy.from, () => folderStep(found, layout, copy)) ?? []),
    ...dnsSteps(found, layout),
    ...found.certificates.map((certificate) => certificateStep(found, certificate)),
    ...[...found.sites].flatMap(
      ([name, { folder }]) =>
        found.attempt(folder?.from ?? found.source, () => siteStep(found, layout, name, present.get(name))) ?? [],
    ),
  ];
}
