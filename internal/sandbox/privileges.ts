// The Linux capabilities that a guest inherits from a server that runs as root, or that may bind low ports.

import { ptr } from "bun:ffi";
import { readdirSync, readFileSync } from "node:fs";
import { tryRead } from "../base/errors.ts";
import { openKernel } from "./kernel.ts";

const PR_SET_NO_NEW_PRIVS = 38;
const CAPABILITY_VERSION_3 = 0x20080522;
const RESTARTED = "restarted";

/** Whether any thread of this process has one. */
export function hasCapabilities(): boolean {
  return readdirSync("/proc/self/task").some((thread) => {
    // The thread has ended.
    return (
      tryRead(() => /^CapPrm:\s+0*[1-9a-f]/m.test(readFileSync(`/proc/self/task/${thread}/status`, "latin1"))) ?? false
    );
  });
}

/**
 * The kernel drops capabilities for one thread only, and the runtime has started others. So this thread drops them and
 * executes the program again, which ends the rest. Returns if there are none, or on failure, when `confine` refuses.
 */
export function restartWithoutCapabilities(): void {
  try {
    if (process.argv.includes(RESTARTED) || !hasCapabilities()) return;
    const { syscall } = openKernel();
    // Without this, root would get them all back from execve.
    syscall("prctl", PR_SET_NO_NEW_PRIVS, 1);
    syscall("capset", new Uint32Array([CAPABILITY_VERSION_3, 0]), new Uint32Array(6));
    const args = [process.execPath, ...process.argv.slice(2), RESTARTED].map(cString);
    const variables = Object.entries(process.env).map(([name, value]) => cString(`${name}=${value}`));
    // The path keeps the process's name. The link works where root may no longer enter the program's folder.
    for (const path of [process.execPath, "/proc/self/exe"])
      syscall("execve", cString(path), pointersTo(args), pointersTo(variables));
  } catch {
    // This is not a system on which a guest can be confined.
  }
}

function cString(text: string): Buffer {
  return Buffer.from(`${text}\0`);
}

function pointersTo(strings: Buffer[]): BigUint64Array {
  return new BigUint64Array([...strings.map((string) => BigInt(ptr(string))), 0n]);
}
