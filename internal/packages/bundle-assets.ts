// A guest can open no file, so an import gives the content: a string for the known text formats, and else bytes.
import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { decodeConfigText, encodingOf } from "../base/text.ts";

const TEXT_KINDS = "txt csv tsv html htm css svg xml sql graphql gql pem ics ejs hbs mustache liquid njk".split(" ");
/** The usual ones, for the editor. Any other kind is bytes too. */
const BYTE_KINDS = "wasm png jpg jpeg gif webp avif ico pdf ttf otf woff woff2 zip gz bin".split(" ");
const TEXT = new RegExp(`\\.(?:${TEXT_KINDS.join("|")})$`, "i");
// The bundler would take these for parts of a web page, and follow their links.
export const PAGE_LOADERS = { ".html": "text", ".css": "text" } as const;

/** Names each file that the bundler would copy beside the bundle by its place in the package. */
export const ASSET_NAMING = "[dir]/[name].[ext]";

/** Tells TypeScript what such an import gives. */
export function assetDeclarations(): string {
  const declare = (type: string) => (kind: string) =>
    `declare module "*.${kind}" { const content: ${type}; export default content; }\n`;
  // The bundler itself turns Markdown into HTML.
  return [...[...TEXT_KINDS, "md"].map(declare("string")), ...BYTE_KINDS.map(declare("Uint8Array<ArrayBuffer>"))].join(
    "",
  );
}

/** A plugin is not told of `with { type: "text" }`, so only a first build shows which imports gave a path. */
export function assetsOf(folder: string, { outputs }: Bun.BuildOutput): string[] {
  return outputs.filter(({ kind }) => kind === "asset").map(({ path }) => join(folder, path));
}

/** Excel saves UTF-16 and Windows-1252. Line ends stay, since formats such as .ics need theirs. */
function textOf(bytes: Buffer, name: string): string {
  const encoding = encodingOf(bytes);
  if (encoding !== "utf-8" || isUtf8(bytes)) return new TextDecoder(encoding as Bun.Encoding).decode(bytes);
  return decodeConfigText(bytes, name).replaceAll("\n", bytes.includes("\r\n") ? "\r\n" : "\n");
}

export function embedAssets(assets: readonly string[]): Bun.BunPlugin {
  return {
    name: "embed assets",
    setup(build) {
      build.onLoad({ filter: /./, namespace: "file" }, ({ path }) => {
        if (!assets.includes(path)) return undefined;
        const bytes = readFileSync(path);
        const value = TEXT.test(path)
          ? JSON.stringify(textOf(bytes, basename(path)))
          : `Uint8Array.fromBase64("${bytes.toBase64()}")`;
        return { contents: `module.exports = ${value};`, loader: "js" };
      });
    },
  };
}
