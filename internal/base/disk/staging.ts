import { mkdir, readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { DAY } from "../clock.ts";

const PREFIX = ".incoming-";

export interface Staging extends AsyncDisposable {
  path: string;
}

export function isStaging(name: string): boolean {
  return name.startsWith(PREFIX);
}

/** A hidden folder for work that is renamed into `parent` once it is whole. It also clears what a crash left. */
export async function stageIn(parent: string): Promise<Staging> {
  const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true });
  await mkdir(parent, { recursive: true });
  for (const name of await readdir(parent)) {
    const stats = isStaging(name) && (await stat(join(parent, name)).catch(() => undefined));
    if (stats && stats.mtimeMs < Date.now() - DAY) await remove(join(parent, name));
  }
  const path = join(parent, `${PREFIX}${crypto.randomUUID()}`);
  await mkdir(path, { mode: 0o700 });
  return { path, [Symbol.asyncDispose]: () => remove(path) };
}
