import { join } from "node:path";
import { version } from "../../../package.json";

/** Where a file that scripts/build.ts embeds is found in the executable, such as `web/setup/index.html`. */
export function embeddedPath(name: string): string {
  return join(import.meta.dir, name);
}

export const VERSION: string = version;
export const PLATFORM = `${process.platform}-${process.arch}`;

/** The public key and the URL that `make release` builds in. Each is empty in any other build. */
export const BUILT_IN_RELEASE = {
  key: process.env.WALNUT_BUILT_IN_KEY ?? "",
  url: process.env.WALNUT_BUILT_IN_URL ?? "",
};

/** The command line that starts this executable again in one of the roles of cmd/walnut/main.ts. */
export function ownCommand(role: `__${string}`, ...args: string[]): string[] {
  return [process.execPath, role, ...args];
}
