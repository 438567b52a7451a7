import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import type { Path } from "../base/validate.ts";
import type { Layout } from "../config/layout.ts";
import { type Secrets, withSecrets } from "../config/secret-refs.ts";
import { readConfigText, YamlFile } from "../config/yaml-file.ts";
import { isPackageId } from "./package-id.ts";
import type { Content, Site } from "./site.ts";
import type { SiteName } from "./site-name.ts";
import { isFolderPath, type SiteSettings, siteSchema } from "./site-schema.ts";

/** What stands in sites/ for one site: a file, a folder, or both. */
export interface SiteEntries {
  file?: string;
  folder?: string;
}

const APP_FILES = ["index.js", "index.mjs", "index.cjs", "index.ts"];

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
  const word = onlyWordOf(text);
  if (word) return v.parse(siteSchema, { pages: word });
  const file = new YamlFile(text, source);
  if (typeof file.value === "string" && isPackageId(file.value)) return v.parse(siteSchema, { pages: file.value });
  if (typeof file.value !== "object" || Array.isArray(file.value)) {
    throw file.errorAt([], 'write one package id such as blog@example.com, or lines such as "pages: ./public"');
  }
  // A key with nothing after it is one whose lines were commented out.
  const written = Object.fromEntries(Object.entries(Object(file.value)).filter(([, value]) => value !== null));
  return file.parse(siteSchema, withSecrets(file, secrets, isPackageConfig, written));
}

/** Serving a folder of server code as files would publish its source. */
export function appFileIn(folder: string): string | undefined {
  if (existsSync(join(folder, "index.html"))) return undefined;
  return APP_FILES.find((name) => existsSync(join(folder, name)));
}

function contentOf({ pages }: SiteSettings, folder: string | undefined, layout: Layout): Content {
  if (pages) return { kind: "folder", path: resolve(isFolderPath(pages) ? layout.sites : layout.pages, pages) };
  if (!folder) return { kind: "nothing" };
  const path = join(layout.sites, folder);
  const appFile = appFileIn(path);
  if (!appFile) return { kind: "folder", path };
  throw new WalnutError(
    "E_INVALID",
    `sites/${folder} has ${appFile} but no index.html, so it is not served; add an index.html, ` +
      `or run it as an app with "app: ./${folder}" in sites/${folder}.yml`,
  );
}

/** With `text`, shows what the site would be if its file held that. */
export function readSite(
  name: SiteName,
  { file, folder }: SiteEntries,
  layout: Layout,
  secrets: Secrets,
  text?: string,
): Site {
  const source = `sites/${file ?? folder}`;
  const settings = parseSiteFile(
    text ?? (file ? readConfigText(join(layout.sites, file), source) : ""),
    source,
    secrets,
  );
  const content = contentOf(settings, folder, layout);
  const grants = new Map(Object.entries(settings.apis));
  if (content.kind === "nothing" && grants.size === 0) {
    throw new WalnutError("E_INVALID", `${source} line 1: the site has nothing to serve; add "pages:" or "apis:"`);
  }
  return { ...name, source, content, grants, settings };
}
