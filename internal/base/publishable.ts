/** The most files, folders and links in one release or package. */
export const MAX_ENTRIES = 100_000;

export function isHidden(segment: string): boolean {
  return segment.startsWith(".") && segment !== ".well-known";
}

/** True for what is left out of a release: `.git`, `.env` and the like, and the forks in a zip from macOS. */
export function isHiddenPath(path: string): boolean {
  return path.split("/").some((name) => isHidden(name) || name === "__MACOSX");
}

/** As `isHiddenPath`, but pnpm and Bun keep a package's real dependencies in hidden folders of node_modules. */
export function isHiddenInPackage(path: string): boolean {
  return isHiddenPath(path.replace(/(?<=(?:^|\/)node_modules\/)\.(?=(?:pnpm|bun)(?:\/|$))/g, ""));
}
