import { existsSync } from "node:fs";
import { join } from "node:path";
import { LeftOut, MAX_ENTRIES } from "../base/disk/publishable.ts";
import { stageIn } from "../base/disk/staging.ts";
import { WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import type { Options } from "../config/options.ts";
import type { SiteName } from "../config/site-name.ts";
import { appFileIn } from "../sites/content.ts";
import { CONTENT_KEYS } from "../sites/hosting-schema.ts";
import { parseSiteFile } from "../sites/read-site.ts";
import type { Site } from "../sites/site.ts";
import type { SiteFile, SiteFiles } from "../sites/site-files.ts";
import type { Sites } from "../sites/sites.ts";
import { HOME_PAGES, releaseWarnings, ruleFileFindings } from "./folder-warnings.ts";
import { ReleaseFolder } from "./release-folder.ts";

const KEPT = 5;

interface Parts {
  layout: Layout;
  options: Pick<Options, "deploy-limit">;
  sites: Sites;
  siteFiles: SiteFiles;
  /** Whether a folder holds only the page that setup wrote for this site. */
  isWelcomeSite(folder: string, site: string): boolean;
}

interface StaticSite extends SiteFile {
  settings: Site["settings"];
  releaseFolder: ReleaseFolder;
}

export interface Release {
  release: number;
  live: boolean;
  time?: string;
  files?: number;
  bytes?: number;
}

interface Deployed {
  site: SiteName;
  release: number;
  files: number;
  bytes: number;
  /** The folder or package that the site served until now, unless that was a release or the welcome page. */
  displaced: string | undefined;
  warnings: string[];
}

/** What a site serves after a change: a release, or what it had before its first one. */
export interface Served {
  site: SiteName;
  release: number | null;
  pages: string;
}

/**
 * Publishes static files. A release is unpacked aside and goes live by one edit of the site file's `pages`,
 * so a request sees the old folder or the new one, and never a mixture.
 */
export class Releases {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  list(typed: string): Release[] {
    const { releaseFolder, settings } = this.#read(typed);
    return releaseFolder.numbers().map((release) => {
      const { time, files, bytes } = releaseFolder.note(release) ?? {};
      return { release, live: release === releaseFolder.numberIn(settings.pages), time, files, bytes };
    });
  }

  /** With `unwrap`, an archive of one folder that has an index.html publishes what that folder holds. */
  async publish(typed: string, archive: AsyncIterable<Uint8Array>, unwrap: boolean): Promise<Deployed> {
    const { layout, options, siteFiles } = this.#parts;
    // What would refuse the release does so before the upload.
    siteFiles.wanted(typed);
    const before = this.#read(typed);
    siteFiles.check(typed, `pages: ${before.releaseFolder.pagesOf(1)}`);
    const { unpackArchive } = await import("../base/archive/archive.ts");
    await using staging = await stageIn(layout.releases);
    const folder = join(staging.path, "new");
    const leftOut = new LeftOut();
    const { files, bytes } = await unpackArchive(archive, folder, {
      bytes: options["deploy-limit"],
      entries: MAX_ENTRIES,
      skip: leftOut.skip,
      unwrap: (only) =>
        unwrap && (HOME_PAGES.some((page) => existsSync(join(only, page))) || appFileIn(only) !== undefined),
    });
    refuseUnservable(folder, files);
    const rules = await ruleFileFindings(folder);
    if (rules.problems.length > 0) throw new WalnutError("E_INVALID", rules.problems.join("\n"));
    const warnings = [...(await releaseWarnings(folder, before.settings)), ...rules.warnings, ...leftOut.warnings()];

    // Nothing waits from here on, so deploys that overlap run one at a time.
    const site = this.#read(typed);
    const { releaseFolder } = site;
    const replaced = site.settings.pages;
    const release = releaseFolder.add(folder, { time: new Date().toISOString(), files, bytes, replaced });
    try {
      this.#serve(site, releaseFolder.pagesOf(release));
    } catch (error) {
      releaseFolder.discard(release, staging.path);
      throw error;
    }
    // The replaced release stays whatever its age: requests may still be reading it.
    const old = releaseFolder.numbers().slice(KEPT);
    for (const number of old)
      if (number !== releaseFolder.numberIn(replaced)) releaseFolder.discard(number, staging.path);
    return { site: site.name, release, files, bytes, displaced: this.#displaced(site), warnings };
  }

  /** Returns to what was live before the present release, or to the release with this number. */
  rollback(typed: string, wanted?: number): Served {
    const site = this.#read(typed);
    const { name, releaseFolder, folder } = site;
    const kept = releaseFolder.numbers();
    if (kept.length === 0) throw new WalnutError("E_NOT_FOUND", `${name.name} has no releases`);
    const pages = wanted === undefined ? previousPages(site) : releaseFolder.pagesOf(wanted);
    const release = releaseFolder.numberIn(pages) ?? null;
    if (release !== null && !kept.includes(release)) {
      throw new WalnutError("E_NOT_FOUND", `${name.name} has no release ${release}; it keeps ${kept.join(", ")}`);
    }
    this.#serve(site, pages);
    return { site: name, release, pages: pages ?? `sites/${folder}` };
  }

  #read(typed: string): StaticSite {
    const { layout, sites, siteFiles } = this.#parts;
    const site = siteFiles.read(typed);
    const source = `sites/${site.file}`;
    const settings = parseSiteFile(site.text, source, sites.secrets);
    const kind = CONTENT_KEYS.find((key) => key !== "pages" && settings[key]);
    if (kind) {
      throw new WalnutError(
        "E_CONFLICT",
        `${source} has "${kind}:", and releases are for static sites; remove it first`,
      );
    }
    return { ...site, settings, releaseFolder: new ReleaseFolder(layout, site.name.name) };
  }

  #displaced({ name, releaseFolder, settings: { pages }, folder }: StaticSite): string | undefined {
    if (pages) return releaseFolder.numberIn(pages) ? undefined : pages;
    const { layout, isWelcomeSite } = this.#parts;
    try {
      if (!folder || isWelcomeSite(join(layout.sites, folder), name.name)) return undefined;
    } catch {
      // A folder that Walnut cannot read is the owner's.
    }
    return `sites/${folder}`;
  }

  #serve({ name }: StaticSite, pages: string | undefined): void {
    this.#parts.siteFiles.edit(name.name, (file) => (pages ? file.set("pages", pages) : file.delete("pages")));
  }
}

function refuseUnservable(folder: string, files: number): void {
  if (files === 0) throw new WalnutError("E_INVALID", "there are no files to publish; hidden ones are left out");
  const appFile = appFileIn(folder);
  if (!appFile) return;
  throw new WalnutError(
    "E_INVALID",
    `the upload has ${appFile} but no index.html, so it looks like server code; deploy the built files instead`,
  );
}

/** Undefined stands for the site's own folder in sites/. */
function previousPages({ name, releaseFolder, settings: { pages }, folder }: StaticSite): string | undefined {
  const live = releaseFolder.numberIn(pages);
  const note = live === undefined ? undefined : releaseFolder.note(live);
  if (note && (note.replaced || folder)) return note.replaced;
  const cause = live === undefined ? "is not serving a release" : `has nothing before release ${live}`;
  throw new WalnutError(
    "E_CONFLICT",
    `${name.name} ${cause}; name one of the releases ${releaseFolder.numbers().join(", ")}`,
  );
}
