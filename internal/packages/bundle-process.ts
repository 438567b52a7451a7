import { existsSync, realpathSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { messageOf } from "../base/errors.ts";
import { readManifest } from "../capabilities/manifest.ts";
import { SUPPLIED_MODULES } from "../sandbox/supplied-modules.ts";
import type { Bundle } from "./bundles.ts";
import { entryOf } from "./entry.ts";
import { legacyEntry } from "./legacy-entry.ts";

/** Without this, an import could copy any file of the machine into the bundle. */
function stayInside(folder: string, supplied: Set<string>): Bun.BunPlugin {
  return {
    name: "stay inside the package",
    setup(build) {
      build.onResolve({ filter: /^[a-z]/ }, ({ path }) => {
        const broughtAlong = existsSync(join(folder, "node_modules", path.split("/", 1)[0] ?? ""));
        if (!Object.hasOwn(SUPPLIED_MODULES, path) || (broughtAlong && !path.startsWith("walnut"))) return undefined;
        supplied.add(path);
        return { path, external: true };
      });
      build.onLoad({ filter: /./, namespace: "file" }, ({ path }) => {
        if (!realpathSync(path).startsWith(`${folder}${sep}`))
          throw new Error(`it imports ${path}, which is outside the package`);
        return undefined;
      });
    },
  };
}

function describe(problem: BuildMessage | ResolveMessage, folder: string): string {
  const { position, message } = problem;
  return position?.line ? `${relative(folder, position.file)} line ${position.line}: ${message}` : message;
}

async function bundle(folder: string): Promise<Bundle> {
  const manifest = readManifest(folder);
  const supplied = new Set<string>();
  const entry = entryOf(folder, manifest);
  const { success, logs, outputs } = await Bun.build({
    entrypoints: [entry],
    target: "bun",
    sourcemap: "external",
    // A macro would run the package's code here, unconfined. Bun's types do not list the switch.
    ...{ macros: false },
    plugins: [legacyEntry(entry), stayInside(folder, supplied)],
    throw: false,
  });
  const errors = logs.filter(({ level }) => level === "error");
  if (!success)
    throw new Error(
      errors
        .slice(0, 5)
        .map((error) => describe(error, folder))
        .join("; "),
    );
  const text = async (kind: string): Promise<string> =>
    (await outputs.find((output) => output.kind === kind)?.text()) ?? "";
  return { manifest, supplied: [...supplied], code: await text("entry-point"), sourceMap: await text("sourcemap") };
}

/** The main function of the short-lived process that turns a package's folder into one module. */
export async function runBundler(folder: string): Promise<void> {
  try {
    process.chdir(folder);
    await Bun.write(Bun.stdout, JSON.stringify(await bundle(realpathSync(folder))));
  } catch (error) {
    await Bun.write(Bun.stderr, messageOf(error));
    process.exitCode = 1;
  }
}
