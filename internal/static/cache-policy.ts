import { isMedia, mediaTypeOf } from "../base/http/media-types.ts";

const CODE = /\/(?:javascript|css|wasm)\b/;

/** These hold nothing but a bundler's hashed output. */
const HASHED_FOLDER = /\/(?:_next\/static|_app\/immutable|_astro|_nuxt)\//;
/** Vite and webpack write straight into these, but so do people. */
const OUTPUT_FOLDER = /\/(?:assets|chunks|static\/(?:js|css|media))\/[^/]+$/;

const WEBPACK_CHUNK = /\.[0-9a-f]{8}\.chunk\.(?:js|css)$/;
const HEX_HASH = /[/._-]([0-9a-f]{8,64})(?:\.\w+){1,3}$/;
const SHORT_HASH = /[.-]([\w-]{8})\.\w+$/;
const ESBUILD_HASH = /^[A-Z2-7]{8}$/;
const DATE = /^\d{0,4}(?:dec|feb)\d|^(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4,6})?[a-f]?\d?$|^[0-3]\d[0-3]\d20[0-3]\d[a-f]?$/;
const PART = /[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g;
const UNSPEAKABLE = /^[^aeiouy]+$|[^aeiouy]{5}|q[^u]|[jvwxz][^aeiouy]{2}|[^aeiouy]{2}[jqxz]/i;

interface Kind {
  isCode: boolean;
  inOutputFolder: boolean;
}

/** As from webpack, Payload, Rails and Hugo. */
function isHexHash(hash: string, { isCode, inOutputFolder }: Kind): boolean {
  if (DATE.test(hash)) return false;
  const runs = hash.match(/\d+|[a-f]+/g)?.length ?? 0;
  // A picture is often numbered, as in `scan-1234567a.png`.
  return runs >= (isCode || (inOutputFolder && hash.length >= 16) ? 2 : 3);
}

/** As from Vite and esbuild. Random characters change between capitals, small letters and digits more than words do. */
function isShortHash(hash: string, { isCode, inOutputFolder }: Kind): boolean {
  if (!/[A-Z]/.test(hash) || /\d{4}/.test(hash)) return false;
  const isSpaced = /[-_].*[-_]/.test(hash);
  const parts: string[] = hash.match(PART) ?? [];
  const long = parts.filter((part) => part.length >= (/[a-z]/.test(part) ? 4 : 5));
  const hasWord = long.some((part) => !UNSPEAKABLE.test(part));
  const isGibberish = long.length > 0 && !hasWord;
  if (!isCode) return inOutputFolder && !hasWord && !isSpaced && parts.length >= 4;
  if (ESBUILD_HASH.test(hash)) return isGibberish || (parts.length >= 3 && !hasWord);
  if (!inOutputFolder) return parts.length >= 5 && !isSpaced;
  const scraps = parts.filter((part) => /^(?:[a-z]|[^aeiouy\d]{2,3})$/i.test(part)).length;
  if (isSpaced) return scraps >= 3 && /[a-z]/.test(hash) && !/\d[-_]\d/.test(hash);
  return isGibberish || scraps >= 2 || parts.length >= (hasWord ? 5 : 4);
}

/**
 * Whether a bundler put a hash of the content in the path. A false yes hides a change for a year and a false no
 * costs one 304, so a page, a document or a download is always a no, and so is a name that might be a word or a date.
 */
function isFingerprinted(path: string): boolean {
  const name = path.replace(/(?<=\.(?:m?js|css|wasm))\.(?:map|gz|br)$/, "");
  const kind = { isCode: CODE.test(mediaTypeOf(name)), inOutputFolder: OUTPUT_FOLDER.test(name) };
  if (!kind.isCode && !isMedia(name)) return false;
  if (HASHED_FOLDER.test(name) || WEBPACK_CHUNK.test(name)) return true;
  return isHexHash(HEX_HASH.exec(name)?.[1] ?? "", kind) || isShortHash(SHORT_HASH.exec(name)?.[1] ?? "", kind);
}

/** Anything that can change under its name is revalidated, so a browser never mixes two versions of a site. */
export function cacheControlFor(path: string): string {
  return isFingerprinted(path) ? "public, max-age=31536000, immutable" : "no-cache";
}
