import { extname } from "node:path";

// Where Bun's table has no entry, one that IANA has replaced, or one that browsers and players do not expect.
const CORRECTIONS = new Map([
  [".aac", "audio/aac"],
  [".bmp", "image/bmp"],
  [".cbz", "application/vnd.comicbook+zip"],
  [".deb", "application/vnd.debian.binary-package"],
  [".flac", "audio/flac"],
  [".jfif", "image/jpeg"],
  [".jsonl", "application/jsonl"],
  [".jxl", "image/jxl"],
  [".m2ts", "video/mp2t"],
  [".m4a", "audio/mp4"],
  [".m4b", "audio/mp4"],
  [".m4v", "video/mp4"],
  [".mobileconfig", "application/x-apple-aspen-config"],
  [".ndjson", "application/x-ndjson"],
  [".p12", "application/pkcs12"],
  [".rar", "application/vnd.rar"],
  [".rtf", "application/rtf"],
  [".sql", "application/sql"],
  [".sqlite", "application/vnd.sqlite3"],
  [".swf", "application/vnd.adobe.flash.movie"],
  [".tgz", "application/gzip"],
  [".topojson", "application/json"],
  [".ts", "video/mp2t"],
  [".vcf", "text/vcard"],
  [".wav", "audio/wav"],
  [".zst", "application/zstd"],
]);

// Files with no ending, whose readers insist on a type.
const WELL_KNOWN = new Map([
  ["/apple-app-site-association", "application/json"],
  ["/.well-known/apple-app-site-association", "application/json"],
  ["/.well-known/apple-developer-merchantid-domain-association", "text/plain"],
  ["/.well-known/atproto-did", "text/plain"],
  ["/.well-known/host-meta", "application/xrd+xml"],
  ["/.well-known/matrix/client", "application/json"],
  ["/.well-known/matrix/server", "application/json"],
  ["/.well-known/nodeinfo", "application/json"],
  ["/.well-known/oauth-authorization-server", "application/json"],
  ["/.well-known/openid-configuration", "application/json"],
  ["/.well-known/webauthn", "application/json"],
  ["/.well-known/webfinger", "application/jrd+json"],
]);

const COMPRESSIBLE =
  /^text\/|[/+](?:json|jsonl|x-ndjson|xml|javascript|wasm|yaml|toml|rtf)\b|^font\/(?:ttf|otf)|^image\/(?:bmp|x-icon)/;

/** The Content-Type for a file's name or its path in a site. Text is declared as UTF-8 unless it is known not to be. */
export function mediaTypeOf(name: string, isUtf8 = true): string {
  const extension = extname(name).toLowerCase();
  const type =
    WELL_KNOWN.get(name) ?? CORRECTIONS.get(extension) ?? Bun.file(`file${extension}`).type.replace(/;.*/, "");
  return isUtf8 && type.startsWith("text/") ? `${type}; charset=utf-8` : type;
}

export function isCompressible(type: string): boolean {
  return COMPRESSIBLE.test(type);
}

/** Whether the name is that of a picture, a recording or a font. */
export function isMedia(name: string): boolean {
  return /^(?:image|audio|video|font)\//.test(mediaTypeOf(name));
}
