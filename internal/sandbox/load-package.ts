import { messageOf, WalnutError } from "../base/errors.ts";
import { BUNDLE_NAME, type Start } from "./protocol.ts";
import { confine } from "./seccomp.ts";
import { SUPPLIED_MODULES } from "./supplied-modules.ts";

export type PackageExports = Record<string, unknown>;

const IMPORTS_HTTP = /(?:from |(?:require|import)\()"(?:node:)?https?"/;

/** Confines this process, and only then runs the package's code. */
export async function loadPackage(
  start: Start,
  bundle: string,
): Promise<{ exports: PackageExports; confined: boolean }> {
  if (IMPORTS_HTTP.test(bundle)) (await import("./node-http.ts")).sendHttpThroughFetch();
  const supplied = await Promise.all(
    start.supplied.map(async (name) => ({ name, exports: await SUPPLIED_MODULES[name]?.(start) })),
  );
  Bun.plugin({
    name: BUNDLE_NAME,
    setup(build) {
      for (const { name, exports } of supplied)
        build.module(name, () => ({ exports: { ...exports }, loader: "object" }));
      build.module(BUNDLE_NAME, () => ({ contents: bundle, loader: "js" }));
    },
  });
  let confined = true;
  try {
    confine();
  } catch (error) {
    confined = false;
    const advice = 'add "trusted: true" to its grant to run it unconfined';
    if (!start.trusted)
      throw new WalnutError("E_UNAVAILABLE", `it cannot be confined (${messageOf(error)}); ${advice}`);
  }
  // Kept out of the compiler's sight, which would look for the module at build time.
  const specifier = [BUNDLE_NAME].join();
  const loaded = await import(specifier);
  // A CommonJS package's exports arrive as the default one.
  return { exports: { ...loaded.default, ...loaded }, confined };
}
