const HASHED_FOLDER = /\/(?:_next\/static|_app\/immutable|_astro)\//;
const HEX_HASH = /[/._-](?=\d*[a-f])(?=[a-f]*\d)[0-9a-f]{8,64}(?:\.\w+)+$/;
const SHORT_HASH = /[.-]([\w-]{8})\.\w+(?:\.map)?$/;

/**
 * Whether a bundler put a hash of the content in the path.
 * A false yes hides a change for a year and a false no costs one 304, so `report-20240101.pdf` is a no.
 */
function isFingerprinted(path: string): boolean {
  if (HASHED_FOLDER.test(path) || HEX_HASH.test(path)) return true;
  const hash = SHORT_HASH.exec(path)?.[1] ?? "";
  // Random characters change between capitals, small letters and digits more often than words do.
  return /[A-Z]/.test(hash) && (hash.match(/[A-Z][a-z]{2,}|[A-Z]+|[a-z]+|\d+/g)?.length ?? 0) >= 5;
}

/** Anything that can change under its name is revalidated, so a browser never mixes two versions of a site. */
export function cacheControlFor(path: string, type: string): string {
  return !type.startsWith("text/html") && isFingerprinted(path) ? "public, max-age=31536000, immutable" : "no-cache";
}
