// A guest can open no file, so an import gives the content: a string for the known text formats, and else bytes.
import { readFileSync } from "node:fs";
import { join } from "node:path";

const TEXT = /\.(?:txt|csv|tsv|html?|css|svg|xml|sql|graphql|gql|pem|ics|ejs|hbs|mustache|liquid|njk)$/i;
// The bundler would take these for parts of a web page, and follow their links.
export const PAGE_LOADERS = { ".html": "text", ".css": "text" } as const;

/** Names each file that the bundler would copy beside the bundle by its place in the package. */
export const ASSET_NAMING = "[dir]/[name].[ext]";

/** A plugin is not told of `with { type: "text" }`, so only a first build shows which imports gave a path. */
export function assetsOf(folder: string, { outputs }: Bun.BuildOutput): string[] {
  return outputs.filter(({ kind }) => kind === "asset").map(({ path }) => join(folder, path));
}

export function embedAssets(assets: readonly string[]): Bun.BunPlugin {
  return {
    name: "embed assets",
    setup(build) {
      build.onLoad({ filter: /./, namespace: "file" }, ({ path }) => {
        if (!assets.includes(path)) return undefined;
        const bytes = readFileSync(path);
        const value = TEXT.test(path)
          ? JSON.stringify(new TextDecoder().decode(bytes))
          : `Uint8Array.fromBase64("${bytes.toBase64()}")`;
        return { contents: `module.exports = ${value};`, loader: "js" };
      });
    },
  };
}
