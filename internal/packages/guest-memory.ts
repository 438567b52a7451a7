import { readFileSync, writeFileSync } from "node:fs";

/** The bytes that a process holds for itself. An rlimit cannot cap them, as Bun reserves gigabytes of addresses. */
export function memoryOf(pid: number): number | undefined {
  try {
    const lines = readFileSync(`/proc/${pid}/status`, "latin1").matchAll(/^(?:RssAnon|RssShmem|VmSwap):\s+(\d+)/gm);
    return lines.reduce((total, [, kilobytes]) => total + 1024 * Number(kilobytes), 0);
  } catch {
    return undefined;
  }
}

/** If the machine runs out of memory between two checks, the kernel should end the guest and not the host. */
export function sacrificeFirst(pid: number): void {
  try {
    writeFileSync(`/proc/${pid}/oom_score_adj`, "1000");
  } catch {
    // There is no such file on macOS.
  }
}
