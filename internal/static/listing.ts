// The page that `browse` shows for a folder with no index.
import type { Dirent, Stats } from "node:fs";
import { lstat, opendir } from "node:fs/promises";
import { join } from "node:path";
import { pinHeaders } from "../base/http/header-rules.ts";
import type { Visit } from "../base/http/visit.ts";
import { KeyedMutex } from "../base/locks.ts";
import { formatBytes } from "../base/text.ts";
import { inside } from "./disk-file.ts";
import { nameOf } from "./find-page.ts";

const MAX_LISTED = 5000;

const STYLE =
  "body{font:1rem/1.5 system-ui,sans-serif;max-width:52rem;margin:2rem auto;padding:0 1rem}" +
  "h1{font-size:1.5rem}h1,td:first-child{overflow-wrap:anywhere}table{width:100%;border-collapse:collapse}" +
  "th,td{padding:.4rem 0;text-align:left;vertical-align:top;border-bottom:1px solid #8884}" +
  "th+th,td+td{padding-left:1rem;text-align:right;white-space:nowrap}";

const HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "cache-control": "no-cache",
  "x-content-type-options": "nosniff",
  "content-security-policy": `default-src 'none'; style-src 'sha256-${Bun.CryptoHasher.hash("sha256", STYLE, "base64")}'`,
};

interface Entry {
  name: string;
  stats: Stats;
}

const byName = new Intl.Collator("en", { numeric: true }).compare;
// A site's listings are made one at a time, so that many requests cannot take every file descriptor.
const mutex = new KeyedMutex();

/** Undefined for what a request would not get. */
async function statsOf(folder: string, parent: string, entry: Dirent): Promise<Stats | undefined> {
  if (!nameOf(encodeURI(parent + entry.name))) return undefined;
  const own = await lstat(join(folder, parent, entry.name)).catch(() => undefined);
  const stats = own?.isSymbolicLink() ? inside(folder, parent + entry.name)?.stats : own;
  return stats?.isFile() || stats?.isDirectory() ? stats : undefined;
}

async function entriesOf(
  folder: string,
  parent: string,
  isLeftOut: (name: string) => boolean,
): Promise<{ entries: Entry[]; isCut: boolean }> {
  const entries: Entry[] = [];
  let seen = 0;
  for await (const entry of await opendir(join(folder, parent))) {
    if (++seen > MAX_LISTED) break;
    const stats = await statsOf(folder, parent, entry);
    if (stats && !isLeftOut(parent + entry.name + (stats.isDirectory() ? "/" : "")))
      entries.push({ name: entry.name, stats });
  }
  entries.sort((a, b) => Number(b.stats.isDirectory()) - Number(a.stats.isDirectory()) || byName(a.name, b.name));
  return { entries, isCut: seen > MAX_LISTED };
}

/** A control character could reverse a name's ending, or hide it. */
function shown(name: string): string {
  return Bun.escapeHTML(name.replace(/[\p{Cc}\p{Bidi_Control}]/gu, "\ufffd"));
}

function row({ name, stats }: Entry): string {
  const slash = stats.isDirectory() ? "/" : "";
  const link = `<a href="./${Bun.escapeHTML(encodeURIComponent(name))}${slash}">${shown(name)}${slash}</a>`;
  return `<tr><td>${link}<td>${slash ? "" : formatBytes(stats.size)}<td>${stats.mtime.toISOString().slice(0, 10)}\n`;
}

/** `name` is a folder inside the site, and ends in a slash. */
export async function listing(
  folder: string,
  name: string,
  mount: string,
  isRefused: Visit["isRefused"],
): Promise<Response> {
  const isLeftOut = (entry: string): boolean =>
    isRefused?.(mount + entry.split("/").map(encodeURIComponent).join("/")) ?? false;
  const { entries, isCut } = await mutex.run(folder, () => entriesOf(folder, name, isLeftOut));
  const title = `Index of ${shown(mount + name)}`;
  const parent = name === "/" ? "" : '<tr><td><a href="../">../</a><td><td>\n';
  const page = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${title}</title>
<style>${STYLE}</style>
<main>
<h1>${title}</h1>
${isCut ? `<p>This folder has more than ${MAX_LISTED} entries, and only some are listed.</p>\n` : ""}<table>
<tr><th>Name<th>Size<th>Changed
${parent}${entries.map(row).join("")}</table>
</main>
`;
  return pinHeaders(new Response(page, { headers: HEADERS }), "content-type", "cache-control");
}
