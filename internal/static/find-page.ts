import { isHidden } from "../base/publishable.ts";
import { type Source, sourceAt } from "./asset.ts";
import { inside } from "./disk-file.ts";
import { isSubresource } from "./media-types.ts";

/** A URL's path as a name in the site, decoded once. Undefined for what must never be served. */
export function nameOf(path: string): string | undefined {
  try {
    const segments = path.split("/").map(decodeURIComponent);
    const refused = segments.some((segment) => isHidden(segment) || /[/\\\0]/.test(segment));
    return refused ? undefined : segments.join("/").replace(/\/{2,}/g, "/");
  } catch {
    return undefined;
  }
}

/** The file for a name, or word that the name is a folder without its slash. */
export function findPage(folder: string, name: string): Source | "folder" | undefined {
  let isFolder = false;
  // macOS saves an accent as a second character, and links are typed with one.
  for (const spelling of new Set([name, name.normalize("NFC"), name.normalize("NFD")])) {
    for (const ending of name.endsWith("/") ? ["index.html", "index.htm"] : ["", ".html"]) {
      const file = inside(folder, spelling + ending);
      if (file?.stats.isFile()) return sourceAt(folder, spelling + ending, file);
      isFolder ||= ending === "" && file?.stats.isDirectory() === true;
    }
  }
  return isFolder ? "folder" : undefined;
}

/** Whether a request is for a page to show, and not for a part of one. */
export function isNavigation({ headers }: Request, name: string): boolean {
  if (isSubresource(name)) return false;
  const accept = headers.get("accept") ?? "*/*";
  if (accept.includes("text/html")) return true;
  // A browser says what a request is for. For other clients, the name decides.
  return accept === "*/*" && !headers.has("sec-fetch-dest") && name.lastIndexOf(".") < name.lastIndexOf("/");
}
