import { mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { type Document, isMap, isScalar } from "yaml";
import { writeAtomically } from "../base/disk/atomic-write.ts";
import { WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { suggestion } from "../base/text.ts";
import { validate } from "../base/validate.ts";
import type { Layout } from "../config/layout.ts";
import { parseSiteName, refuseBareWord, type SiteName, siteNameIn } from "../config/site-name.ts";
import { configTooLarge, MAX_CONFIG_BYTES, YamlFile } from "../config/yaml-file.ts";
import { CONTENT_KEYS } from "./hosting-schema.ts";
import { onlyWordOf, readSite, type SiteEntries, siteText } from "./read-site.ts";
import { nameIsReserved, reservedNames } from "./route-table.ts";
import { siteSchema } from "./site.ts";
import { scanSites } from "./site-scan.ts";
import type { Sites } from "./sites.ts";

const MAX_SUGGESTED = 20;

/** A site as it stands in sites/. A site that is not there has neither `file` nor `folder`. */
export interface SiteFile extends SiteEntries {
  name: SiteName;
  /** As written: secrets are still references. */
  text: string;
}

/** Reads and changes site files on the owner's behalf. A change is validated first, and holds when it returns. */
export class SiteFiles {
  readonly #layout: Layout;
  readonly #sites: Sites;

  constructor(layout: Layout, sites: Sites) {
    this.#layout = layout;
    this.#sites = sites;
  }

  read(typed: string): SiteFile {
    const name = siteNameIn(typed);
    const { file, folder } = scanSites(this.#layout.sites).found.get(name.name) ?? {};
    return { name, file, folder, text: siteText({ file }, this.#layout) };
  }

  /** Like `read`, for a site that is made if it is not there. */
  wanted(typed: string): SiteFile {
    const found = this.read(typed);
    if (!found.file && !found.folder) refuseBareWord(typed, this.#sites.primary);
    return found;
  }

  /** Like `read`, for a site that must be there. */
  existing(typed: string): SiteFile {
    const found = this.read(typed);
    if (found.file || found.folder) return found;
    const known = [...this.#sites.table.sites.keys()];
    const hint = known.length <= MAX_SUGGESTED ? suggestion(typed, known) : "";
    throw new WalnutError("E_NOT_FOUND", `there is no site "${typed}"${hint}`);
  }

  /** Throws what is wrong with the text, or returns the name of the file that it belongs in. */
  check(typed: string, text: string): string {
    const { name, folder, file = `${name.name}.yml` } = this.read(typed);
    this.#refuseReserved(name);
    if (Buffer.byteLength(text) > MAX_CONFIG_BYTES) throw configTooLarge(`sites/${file}`);
    readSite(name, { file, folder }, this.#layout, this.#sites.secrets, text);
    return file;
  }

  write(typed: string, text: string): void {
    const name = parseSiteName(typed)?.name ?? typed;
    // Without its last line break, a private site's file could pass for one that was cut short.
    const ending = this.#sites.table.sites.get(name)?.settings.access && !text.endsWith("\n") ? "\n" : "";
    writeAtomically(join(this.#layout.sites, this.check(typed, text)), text + ending);
    this.#sites.changed(name);
  }

  /** Changes some keys and keeps the comments. The file is made if there is none. */
  edit(typed: string, change: (document: Document) => void): void {
    const { file, text } = this.read(typed);
    const word = onlyWordOf(text);
    const yaml = word ? text.replace(/^[ \t]*(?=[^#\s])/m, "pages: ") : text;
    const parsed = new YamlFile(yaml, `sites/${file}`);
    change(parsed.document);
    this.write(typed, parsed.toText());
  }

  /** Sets top-level keys. A new kind of content takes the line of the old one, with its comments. */
  set(typed: string, values: Record<string, unknown>): void {
    const isContent = (key: unknown): boolean => CONTENT_KEYS.some((content) => content === key);
    this.edit(typed, (document) => {
      const keys = isMap(document.contents) ? document.contents.items.map(({ key }) => key).filter(isScalar) : [];
      const old = keys.find(({ value }) => isContent(value));
      if (old) old.value = Object.keys(values).find(isContent) ?? old.value;
      for (const [key, value] of Object.entries(values)) document.set(key, value);
    });
  }

  /** Makes the site a folder in sites/, unless it is one already or the keys that it is to get have a mistake. */
  addFolder(typed: string, values: object): void {
    const { name, folder = name.name } = this.read(typed);
    this.#refuseReserved(name);
    validate(siteSchema, values);
    mkdirSync(join(this.#layout.sites, folder), { recursive: true });
    this.#sites.refresh();
  }

  /** Stops serving a site. Its file and folder are only set aside, in the folder that this returns. */
  remove(typed: string): string {
    const { name, file, folder } = this.existing(typed);
    const aside = join(this.#layout.sites, ".removed", new Date().toISOString().replaceAll(":", "-"));
    mkdirSync(aside, { recursive: true });
    // The folder goes first: left without its file, it might be served as static files.
    for (const entry of [folder, file]) if (entry) renameSync(join(this.#layout.sites, entry), join(aside, entry));
    this.#sites.changed(name.name);
    log.info(`removed the site ${name.name}`, { keptIn: aside });
    return aside;
  }

  #refuseReserved({ host }: SiteName): void {
    if (reservedNames(this.#sites.primary, this.#sites.cloudLabel).includes(host))
      throw new WalnutError("E_INVALID", nameIsReserved(host));
  }
}
