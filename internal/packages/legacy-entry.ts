import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";

const NAMESPACE = "walnut-legacy";

function wrapping(rest: string): string {
  const models = join(dirname(rest), "models.js");
  return `import { adapt } from "walnut/legacy";
    const models = ${existsSync(models) ? `require(${JSON.stringify(models)})` : "[]"};
    export const { api, webhooks } = await adapt(require(${JSON.stringify(rest)}), models);`;
}

/** Puts the adapter in front of an entry called rest.js, which marks a package of the original Walnut. */
export function legacyEntry(entry: string): Bun.BunPlugin {
  return {
    name: NAMESPACE,
    setup(build) {
      if (basename(entry) !== "rest.js") return;
      build.onResolve({ filter: /rest\.js$/ }, ({ importer }) =>
        importer ? undefined : { path: "adapter.js", namespace: NAMESPACE },
      );
      build.onLoad({ filter: /./, namespace: NAMESPACE }, () => ({ contents: wrapping(entry), loader: "js" }));
    },
  };
}
