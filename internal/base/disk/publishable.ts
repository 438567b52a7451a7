/** The most files, folders and links in one release or package. */
export const MAX_ENTRIES = 100_000;

const SHOWN = 8;
// Each may keep an archive's whole header alive.
const MAX_REMEMBERED = 100;
/** What macOS adds unasked, and nobody misses. */
const LITTER = /^(?:\.DS_Store$|\._|__MACOSX$)/;

export function isHidden(segment: string): boolean {
  return segment.startsWith(".") && segment !== ".well-known";
}

/** True for what is left out of a release: `.git`, `.env` and the like, and the forks in a zip from macOS. */
function isHiddenPath(path: string): boolean {
  return path.split("/").some((name) => isHidden(name) || name === "__MACOSX");
}

/** As `isHiddenPath`, but pnpm and Bun keep a package's real dependencies in hidden folders of node_modules. */
export function isHiddenInPackage(path: string): boolean {
  return isHiddenPath(path.replace(/(?<=(?:^|\/)node_modules\/)\.(?=(?:pnpm|bun)(?:\/|$))/g, ""));
}

/** The first few of a list, and how many more it has. */
export function firstFew(names: readonly string[]): string {
  const more = names.length - SHOWN;
  return names.slice(0, SHOWN).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

/** Decides what a release leaves out, and remembers it for the owner. */
export class LeftOut {
  readonly #paths = new Set<string>();
  #overflowed = false;

  readonly skip = (path: string): boolean => {
    if (!isHiddenPath(path)) return false;
    const segments = path.split("/");
    const first = segments.findIndex(isHiddenPath);
    if (LITTER.test(segments[first] ?? "")) return true;
    if (this.#paths.size < MAX_REMEMBERED) this.#paths.add(segments.slice(0, first + 1).join("/"));
    else this.#overflowed = true;
    return true;
  };

  warnings(): string[] {
    // The deepest come first: `tags/.net` is a surprise, and `.git` is not.
    const paths = [...this.#paths].sort((a, b) => b.split("/").length - a.split("/").length || (a < b ? -1 : 1));
    const list = firstFew(paths) + (this.#overflowed ? ", at least" : "");
    return paths.length > 0 ? [`left out ${list}: a name that begins with a dot is never served`] : [];
  }
}
