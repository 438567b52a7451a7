import { existsSync } from "node:fs";
import { embeddedPath } from "../process/own-binary.ts";

const ASSET = /^\/_walnut\/([a-z]+\/[\w-]+\.(?:js|css|svg))$/;

const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  "cache-control": "no-cache",
};

/** A file built from web/, such as `setup/index.html` or `modules/walnut.js`. */
export function webFile(name: string): Response {
  return new Response(Bun.file(embeddedPath(`web/${name}`)), { headers: HEADERS });
}

/** The script, stylesheet or image that an embedded page links to at this path. */
export function webAsset(path: string): Response | undefined {
  const name = ASSET.exec(path)?.[1];
  return name && existsSync(embeddedPath(`web/${name}`)) ? webFile(name) : undefined;
}
