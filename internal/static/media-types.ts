import { extname } from "node:path";

// Where Bun's table has no entry, or one that browsers and players do not expect.
const CORRECTIONS = new Map([
  [".ts", "video/mp2t"],
  [".jxl", "image/jxl"],
  [".flac", "audio/flac"],
  [".wav", "audio/wav"],
  [".m4a", "audio/mp4"],
]);

const COMPRESSIBLE =
  /^text\/|[/+](?:json|xml|javascript|wasm|yaml|toml)\b|^font\/(?:ttf|otf)|^image\/(?:bmp|x-icon|vnd\.microsoft\.icon)/;

const SUBRESOURCE = /^(?:image|audio|video|font)\/|\/(?:javascript|css|json|wasm|pdf)\b|\+json/;

/** The Content-Type for a file name. Text is declared as UTF-8 unless it is known not to be. */
export function mediaTypeOf(name: string, isUtf8 = true): string {
  const extension = extname(name).toLowerCase();
  const type = CORRECTIONS.get(extension) ?? Bun.file(`file${extension}`).type.replace(/;.*/, "");
  return isUtf8 && type.startsWith("text/") ? `${type}; charset=utf-8` : type;
}

export function isCompressible(type: string): boolean {
  return COMPRESSIBLE.test(type);
}

/** Whether a page would load this as an image, a script or the like, and never navigate to it. */
export function isSubresource(name: string): boolean {
  return SUBRESOURCE.test(mediaTypeOf(name));
}
