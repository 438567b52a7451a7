import { join } from "node:path";
import * as v from "valibot";
import { isBelow } from "../base/http/path-readings.ts";
import { isIpAddress } from "../base/net/hostname.ts";
import type { Mistake, Path } from "../base/validate.ts";
import type { Layout } from "../config/layout.ts";
import { isPackageId } from "../config/package-id.ts";
import { type Secrets, withSecrets } from "../config/secret-refs.ts";
import type { SiteName } from "../config/site-name.ts";
import { readConfigText, YamlFile } from "../config/yaml-file.ts";
import { needsSignIn } from "./access-schema.ts";
import { contentOf, holdsWalnutsOwn } from "./content.ts";
import { CONTENT_KEYS } from "./hosting-schema.ts";
import { type Site, type SiteSettings, siteSchema } from "./site.ts";

/** What stands in sites/ for one site: a file, a folder, or both. */
export interface SiteEntries {
  file?: string;
  folder?: string;
}

// Shared by every site that is only a folder, of which there may be thousands.
export const DEFAULT_SETTINGS = v.parse(siteSchema, {});

function isPackageConfig(path: Path): boolean {
  return path[0] === "apis" && path[2] === "config";
}

/** The package of a one-word file. It is read apart from YAML, with or without comments around it. */
export function onlyWordOf(text: string): string | undefined {
  const word = text.replace(/(?:^|\s)#.*/g, "").trim();
  return isPackageId(word) ? word : undefined;
}

/** Validates a site file's text. `source` is what messages call the file. */
export function parseSiteFile(text: string, source: string, secrets: Secrets): SiteSettings {
  if (text === "") return DEFAULT_SETTINGS;
  const word = onlyWordOf(text);
  if (word) return { ...DEFAULT_SETTINGS, pages: word };
  const file = new YamlFile(text, source, siteSchema);
  if (typeof file.value === "string" && isPackageId(file.value)) return { ...DEFAULT_SETTINGS, pages: file.value };
  if (typeof file.value !== "object" || Array.isArray(file.value)) {
    throw file.errorAt([], 'write one package id such as blog@example.com, or lines such as "pages: ./public"');
  }
  // A key with nothing after it is one whose lines were commented out. That must not let everybody in.
  const written = Object.fromEntries(
    Object.entries(Object(file.value)).filter(([key, value]) => value !== null || key === "signup" || key === "access"),
  );
  return file.parse(siteSchema, withSecrets(file, secrets, isPackageConfig, written));
}

/** What is wrong with keys that are each valid by themselves. */
function contradictionIn({ host, mount, content, settings }: Site, layout: Layout): Mistake | undefined {
  const [first, second] = CONTENT_KEYS.filter((key) => settings[key] !== undefined);
  const at = (key: string, message: string): Mistake => ({ path: [key], message });
  if (second) return at(second, `a site has either "${first}" or "${second}"; remove one`);
  if (content.kind === "nothing" && !settings.apis && !settings.rules) {
    return { path: [], message: `the site has nothing to serve; add one of ${CONTENT_KEYS.join(", ")} or apis` };
  }
  if (content.kind === "folder" && holdsWalnutsOwn(content.path, layout)) {
    return at("pages", "that folder holds Walnut's own files, which must not be published; name a folder of pages");
  }
  if (settings.browse && content.kind !== "folder") return at("browse", "only a site of static files can be browsed");
  if (settings["plain-http"] && needsSignIn(settings.access)) {
    return at("plain-http", 'a sign-in needs HTTPS; remove "plain-http", or keep only "from" under "access"');
  }
  if (content.kind === "redirect") {
    const { hostname, port, pathname } = content.url;
    const here = hostname === host && port === String(settings.port ?? "") && isBelow(pathname, mount);
    if (here) return at("redirect", "the site would redirect to itself");
  }
  const upstreams = content.kind === "proxy" ? content.upstreams : [];
  const overTls = upstreams.filter((upstream) => "scheme" in upstream).filter(({ scheme }) => scheme === "https");
  if (settings["proxy-tls"] && overTls.length === 0) {
    return at("proxy-tls", 'this is for a "proxy" that starts with https://; add one, or remove it');
  }
  if (overTls.some(({ hostname, port }) => hostname === host && port === 443)) {
    return at("proxy", "the site would forward to itself; name the server behind it, such as http://127.0.0.1:3000");
  }
  if (settings["on-demand"] && (mount || settings.port)) {
    return at("on-demand", "a customer's domain gets a whole host, on the usual port; this site has a path or a port");
  }
  if (host.startsWith("*.") && settings.aliases.length > 0) {
    return at("aliases", "an alias needs one name to redirect to, and a wildcard site has many");
  }
  if ((isIpAddress(host) || host.startsWith("*.")) && Object.keys(settings.apis ?? {}).length > 0) {
    return at("apis", `${host} can have no api. name, so no package could be reached; use a host name`);
  }
  return undefined;
}

/** A site that is only a folder has the empty text. */
export function siteText({ file }: SiteEntries, layout: Layout): string {
  return file ? readConfigText(join(layout.sites, file), `sites/${file}`) : "";
}

/** The site that these entries make when the file holds `written`. */
export function readSite(
  name: SiteName,
  { file, folder }: SiteEntries,
  layout: Layout,
  secrets: Secrets,
  written: string,
): Site {
  const source = `sites/${file ?? folder}`;
  const settings = parseSiteFile(written, source, secrets);
  const content = contentOf(settings, folder, layout);
  const site = { ...name, source, content, grants: new Map(Object.entries(settings.apis ?? {})), settings };
  const mistake = contradictionIn(site, layout);
  if (mistake) throw new YamlFile(written, source).errorAt(mistake.path, mistake.message);
  return site;
}
