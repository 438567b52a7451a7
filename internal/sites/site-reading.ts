// Which version of a site is served: the one in its file, the last good one, or none.
import { join } from "node:path";
import { SECOND } from "../base/clock.ts";
import { tryRead, WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import type { Secrets } from "../config/secret-refs.ts";
import type { SiteName } from "../config/site-name.ts";
import { cannotRead } from "../config/yaml-file.ts";
import { exportedKeyIn } from "./content.ts";
import { readSite, siteText } from "./read-site.ts";
import type { Site } from "./site.ts";
import type { Found } from "./site-scan.ts";
import { accessMentions, closedSite, cutShort, isCutShort, losesGuard, roughText } from "./staying-private.ts";

// How long a file that has lost a guard must stay as it is, to count as saved in full.
const HOLD = 2 * SECOND;

export interface Reading {
  name: SiteName;
  stamp: string;
  /** The last good version. */
  site?: Site;
  /** What that version was read from. */
  text?: string;
  problem?: string;
  /** Set while the file's present text waits out the hold. */
  heldSince?: number;
}

interface Context {
  layout: Layout;
  secrets: Secrets;
  /** The last good text from before this process. */
  savedText(name: string): string | undefined;
  announced: boolean;
  exportFolders: readonly string[];
}

/** Whether a site that cannot be read as it is written must not be served as it was, either. */
function mustClose({ file }: Found, goodText: string | undefined, good: Site | undefined, layout: Layout): boolean {
  if (good?.settings.access) return false;
  const known = good ? accessMentions(goodText ?? "") : 0;
  return accessMentions(file ? roughText(join(layout.sites, file)) : (goodText ?? "")) > known;
}

/** What is served while a file is broken: its last good text, with today's secrets if it can be read with them. */
function standIn(found: Found, text: string | undefined, served: Site | undefined, context: Context): Site | undefined {
  const { layout, secrets } = context;
  const reread = text === undefined ? undefined : tryRead(() => readSite(found.name, found, layout, secrets, text));
  const good = reread ?? served;
  // The secret that is gone may be one of the passwords.
  const closes =
    (!reread && (served?.closed || served?.settings.access?.passwords)) || mustClose(found, text, good, layout);
  const site = closes ? closedSite(found.name, `sites/${found.file ?? found.folder}`, good) : good;
  // A new object would count as a change of the site.
  return Bun.deepEquals(site, served) ? served : site;
}

/** The last reading, until what is on disk has had this stamp for long enough. */
function held(last: Reading, stamp: string): Reading | undefined {
  const heldSince = (last.stamp === stamp && last.heldSince) || performance.now();
  return performance.now() - heldSince < HOLD ? { ...last, stamp, heldSince } : undefined;
}

/** An editor may move a file away while it saves. Without its private site, a path could fall to a public one. */
export function whileMissing(last: Reading): Reading | undefined {
  return last.site?.closed || last.site?.settings.access ? held(last, "missing") : undefined;
}

export function readAgain(found: Found, last: Reading | undefined, context: Context): Reading {
  const { name, file, folder, stamp } = found;
  if (last?.stamp === stamp && last.heldSince === undefined) return last;
  const { layout, secrets, savedText, announced } = context;
  const goodText = last?.text ?? savedText(name.name);
  const wasPrivate = (earlier: string): boolean => {
    const good = last?.site ?? tryRead(() => readSite(name, found, layout, secrets, earlier));
    return good ? good.settings.access !== undefined : accessMentions(earlier) > 0;
  };
  try {
    const text = siteText(found, layout);
    if (goodText && isCutShort(text, goodText) && wasPrivate(goodText)) throw cutShort(name, file, text);
    const site = readSite(name, found, layout, secrets, text);
    const key = exportedKeyIn(site.content, context.exportFolders);
    if (key)
      throw new WalnutError("E_INVALID", `${site.source}: its folder holds the exported key ${key}; name another`);
    if (!announced && last?.site && losesGuard(last.site, site)) {
      const kept = held(last, stamp);
      if (kept) return kept;
    }
    return { name, stamp, text, site };
  } catch (error) {
    const invalid = error instanceof WalnutError;
    const mistake = invalid ? error.message : cannotRead(`sites/${file ?? folder}`, error);
    // A file that could not be opened gets no stamp, so that it is tried again.
    const failed = { name, stamp: invalid ? stamp : "" };
    // A folder that has turned into server code must stop being served as files.
    if (!file && !(goodText && wasPrivate(goodText))) return { ...failed, problem: mistake };
    const site = standIn(found, goodText, last?.site, context);
    const served = site ? "the last good version is served" : "the site is not served";
    const outcome = site?.closed ? "the site is meant to be private, so it answers 503" : served;
    return { ...failed, text: goodText, site, problem: `${mistake} (${outcome})` };
  }
}
