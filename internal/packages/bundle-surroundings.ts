// Bun's resolver reads the package.json of each folder above a package, and whatever a tsconfig.json extends.
// It has no switch for that, so these undo the effects.
import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { isInside } from "../base/disk/paths.ts";

const MAX_BUILDS = 8;

export function isAboutOutsideFile(folder: string, { position }: BuildMessage | ResolveMessage): boolean {
  return !!position?.line && !isInside(folder, resolve(position.file));
}

/** The resolver reports a broken file only when it first reads it, so a later build gets past. */
export async function despiteOutsideFiles(
  folder: string,
  build: () => Promise<Bun.BuildOutput>,
): Promise<Bun.BuildOutput> {
  for (let builds = 1; ; builds++) {
    const output = await build();
    if (output.success || builds === MAX_BUILDS || !output.logs.some((log) => isAboutOutsideFile(folder, log)))
      return output;
  }
}

function nearestManifest(from: string): string | undefined {
  const path = join(from, "package.json");
  if (existsSync(path)) return path;
  return from === dirname(from) ? undefined : nearestManifest(dirname(from));
}

/** A file that a plugin resolves takes its module type from no package.json. */
export function noInheritedType(folder: string): Bun.BunPlugin {
  return {
    name: "inherit no module type",
    setup(build) {
      const above = nearestManifest(folder);
      if (!above || isInside(folder, above)) return;
      build.onResolve({ filter: /^[./]/ }, ({ path, importer }) => {
        try {
          const file = Bun.resolveSync(path, dirname(importer));
          return nearestManifest(dirname(file)) === above ? { path: file } : undefined;
        } catch {
          // The bundler says better what is missing.
          return undefined;
        }
      });
    },
  };
}
