import { WalnutError } from "../base/errors.ts";

// With dot segments resolved by the edge, decoding these changes neither the segments nor what a second decoding gives.
const HARMLESS = /[\w.~@-]/;

/** The normalised form of a path, which both the door's rules and the package see (RFC 3986, section 6.2.2). */
export function normalisePath(path: string): string {
  if (!path.includes("%") && !path.includes("//")) return path;
  if (/%(?:2f|5c|00|(?![0-9a-f]{2}))/i.test(path)) {
    throw new WalnutError("E_BAD_PATH", "the path has an encoded slash, backslash or NUL, or a stray %");
  }
  return path.replace(/\/{2,}/g, "/").replace(/%../g, (encoded) => {
    const char = String.fromCharCode(Number.parseInt(encoded.slice(1), 16));
    return HARMLESS.test(char) ? char : encoded.toUpperCase();
  });
}

/** Splits `/api/hello@example.com/notes`, less the site's mount, into the package and its own path. */
export function packagePath(path: string, door: string): { packageId: string; path: string } | undefined {
  const idAt = door.length + 2;
  if (!path.startsWith(`/${door}/`) || path.length === idAt) return undefined;
  const slash = path.indexOf("/", idAt);
  return slash < 0
    ? { packageId: path.slice(idAt), path: "/" }
    : { packageId: path.slice(idAt, slash), path: path.slice(slash) };
}

export function isPublicPath(path: string): boolean {
  return path.startsWith("/public/");
}
