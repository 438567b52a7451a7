import { join } from "node:path";
import { type Document, parseDocument } from "yaml";
import { writeAtomically } from "../base/atomic-write.ts";
import { WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import { readConfigText, YamlFile } from "../config/yaml-file.ts";
import { onlyWordOf, readSite, type SiteEntries } from "./read-site.ts";
import { reservedNames } from "./route-table.ts";
import { parseSiteName, type SiteName } from "./site-name.ts";
import { scanSites } from "./site-scan.ts";
import type { Sites } from "./sites.ts";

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
    const name = parseSiteName(typed);
    if (!name)
      throw new WalnutError("E_INVALID", `"${typed}" is not a site name such as example.com or example.com#docs`);
    const { file, folder } = scanSites(this.#layout.sites).found.get(name.name) ?? {};
    return { name, file, folder, text: file ? readConfigText(join(this.#layout.sites, file), `sites/${file}`) : "" };
  }

  /** Throws what is wrong with the text, or returns the name of the file that it belongs in. */
  check(typed: string, text: string): string {
    const { name, folder, file = `${name.name}.yml` } = this.read(typed);
    if (reservedNames(this.#sites.primary).includes(name.host))
      throw new WalnutError("E_INVALID", `${name.host} is Walnut's own`);
    readSite(name, { file, folder }, this.#layout, this.#sites.secrets, text);
    return file;
  }

  write(typed: string, text: string): void {
    writeAtomically(join(this.#layout.sites, this.check(typed, text)), text);
    this.#sites.refresh();
  }

  /** Changes some keys and keeps the comments. The file is made if there is none. */
  edit(typed: string, change: (document: Document) => void): void {
    const { file, text } = this.read(typed);
    const word = onlyWordOf(text);
    const yaml = word ? text.replace(/^[ \t]*(?=[^#\s])/m, "pages: ") : text;
    // For its error: a file that does not parse cannot be rewritten without loss.
    new YamlFile(yaml, `sites/${file}`);
    const document: Document = parseDocument(yaml, { merge: true });
    change(document);
    this.write(typed, document.toString({ lineWidth: 0, flowCollectionPadding: false }));
  }
}
