import { join } from "node:path";
import { version } from "../../../package.json";

/** Where a file that scripts/build.ts embeds is found in the executable, such as `web/setup/index.html`. */
export function embeddedPath(name: string): string {
  return join(import.meta.dir, name);
}

export const VERSION: string = version;

/** The command line that starts this executable again in one of the roles of cmd/walnut/main.ts. */
export function ownCommand(role: `__${string}`, ...args: string[]): string[] {
  return [process.execPath, role, ...args];
}
