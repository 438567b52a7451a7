import { dlopen } from "bun:ffi";
import { lstatSync, renameSync } from "node:fs";

const [AT_FDCWD, RENAME_EXCHANGE] = [-100, 2];

/** False where the system or the file system has no such call. */
function exchangeInOneStep(a: string, b: string): boolean {
  try {
    const libc = dlopen("libc.so.6", {
      renameat2: { args: ["i32", "buffer", "i32", "buffer", "u32"], returns: "i32" },
    });
    const result = libc.symbols.renameat2(
      AT_FDCWD,
      Buffer.from(`${a}\0`),
      AT_FDCWD,
      Buffer.from(`${b}\0`),
      RENAME_EXCHANGE,
    );
    libc.close();
    return result === 0;
  } catch {
    return false;
  }
}

/** Makes two paths trade what they hold, if anything. Doing it again undoes it. On Linux no reader sees a gap. */
export function exchange(a: string, b: string): void {
  const [hasA, hasB] = [a, b].map((path) => lstatSync(path, { throwIfNoEntry: false }) !== undefined);
  if (hasA && !hasB) renameSync(a, b);
  if (hasB && !hasA) renameSync(b, a);
  if (!hasA || !hasB || exchangeInOneStep(a, b)) return;
  const aside = `${a}.aside`;
  renameSync(b, aside);
  try {
    renameSync(a, b);
  } catch (error) {
    renameSync(aside, b);
    throw error;
  }
  renameSync(aside, a);
}
