import { isHidden } from "../base/disk/publishable.ts";
import { tryRead } from "../base/errors.ts";
import { isMedia } from "../base/http/media-types.ts";
import { type Source, sourceAt } from "./asset.ts";
import { inside, RULE_FILES } from "./disk-file.ts";

// No disk holds a longer name or path, and normalising a long run of accents takes quadratic time.
const MAX_SEGMENT = 255;
const MAX_PATH = 4096;

/** The page is there, under the same name with or without a slash at its end. */
export type Redirect = "add slash" | "drop slash";

/** A URL's path as a name in the site, decoded once. Undefined for what must never be served. */
export function nameOf(path: string): string | undefined {
  const segments = tryRead(() => path.split("/").map(decodeURIComponent));
  if (!segments || segments.some((segment) => isHidden(segment) || /[/\\\0]/.test(segment))) return undefined;
  const name = segments.join("/").replace(/\/{2,}/g, "/");
  return RULE_FILES.includes(name) ? undefined : name;
}

/** macOS saves an accent as a second character, and links are typed with one. */
function unicodeFormsOf(text: string): string[] {
  return [...new Set([text, text.normalize("NFC"), text.normalize("NFD")])];
}

/** A folder's path with each segment as the disk spells it. It stops at the first that is missing. */
function storedFolder(folder: string, segments: string[]): string | undefined {
  let path = "";
  for (const segment of segments) {
    const forms = unicodeFormsOf(segment);
    const stored = forms.length === 1 ? segment : forms.find((each) => inside(folder, `${path}${each}/`));
    if (stored === undefined) return undefined;
    path += `${stored}/`;
  }
  return path;
}

/** The names to try on disk: at most six, however many segments have accents. */
function* candidatesFor(folder: string, name: string): Generator<string> {
  const segments = name.split("/");
  if (name.length > MAX_PATH || segments.some(({ length }) => length > MAX_SEGMENT)) return;
  const whole = unicodeFormsOf(name);
  yield* whole;
  if (whole.length === 1) return;
  const last = segments.pop() ?? "";
  const parent = storedFolder(folder, segments);
  if (parent !== undefined) yield* unicodeFormsOf(last).map((each) => parent + each);
}

/** The file for a name, or where to look for it. */
export function findPage(folder: string, name: string): Source | Redirect | undefined {
  const hasSlash = name.endsWith("/");
  let isFolder = false;
  for (const candidate of candidatesFor(folder, name)) {
    for (const ending of hasSlash ? ["index.html", "index.htm"] : ["", ".html"]) {
      const file = inside(folder, candidate + ending);
      if (file?.stats.isFile()) return sourceAt(folder, candidate + ending, file);
      isFolder ||= ending === "" && file?.stats.isDirectory() === true;
    }
  }
  if (isFolder) return "add slash";
  if (!hasSlash || name === "/") return undefined;
  const pages = [...candidatesFor(folder, `${name.slice(0, -1)}.html`)];
  return pages.some((page) => inside(folder, page)?.stats.isFile()) ? "drop slash" : undefined;
}

/** The path with or without a final slash, whichever a file answers at. Undefined where there is no such file. */
export function servedSpelling(folder: string, path: string): string | undefined {
  const name = nameOf(path);
  const found = name && findPage(folder, name);
  if (found === "drop slash") return path.replace(/(?<!\/)\/+$/, "");
  if (found === "add slash") return typeof findPage(folder, `${name}/`) === "object" ? `${path}/` : undefined;
  return found ? path : undefined;
}

/** The name on disk of the folder at a name that ends in a slash. */
export function findFolder(folder: string, name: string): string | undefined {
  return candidatesFor(folder, name).find((candidate) => inside(folder, candidate)?.stats.isDirectory());
}

/** Whether a request is for a page to show, and not for a part of one. An app's route need not be a possible name. */
export function isNavigation({ headers }: Request, path: string): boolean {
  // Scanners and programs ask for `/.env` and `/.well-known/…`, and must learn that there is none.
  if (/^\/+(?:\.|%2e)/i.test(path)) return false;
  const destination = headers.get("sec-fetch-dest");
  if (destination === "document" || destination === "iframe" || destination === "frame") return true;
  if (/(?:\/|%2f)(?:\.|%2e)/i.test(path)) return false;
  const route = path.replace(/;[^/]*/g, "");
  const accept = headers.get("accept") ?? "*/*";
  if (accept.includes("text/html")) return !isMedia(route);
  // A browser says what a request is for. For other clients, the name decides.
  return accept === "*/*" && destination === null && route.lastIndexOf(".") < route.lastIndexOf("/");
}
