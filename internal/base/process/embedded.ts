import { join } from "node:path";

/** Where a file that scripts/build.ts embeds is found in the executable, such as `web/setup/index.html`. */
export function embeddedPath(name: string): string {
  return join(import.meta.dir, name);
}
