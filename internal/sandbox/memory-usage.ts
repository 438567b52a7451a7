import { openSync, readSync } from "node:fs";

/** The runtime's `process.memoryUsage` opens a file at each call, which the filter refuses. This one keeps it open. */
export function keepMemoryUsageWorking(): void {
  if (process.platform !== "linux") return;
  const status = openSync("/proc/self/status", "r");
  const rss = (): number => {
    const page = Buffer.allocUnsafe(4096);
    const text = page.toString("latin1", 0, readSync(status, page, 0, page.length, 0));
    return 1024 * Number(/^VmRSS:\s+(\d+)/m.exec(text)?.[1]);
  };
  const usage = (): NodeJS.MemoryUsage => {
    const { heapStats }: typeof import("bun:jsc") = require("bun:jsc");
    const { heapCapacity, heapSize, extraMemorySize } = heapStats();
    return { rss: rss(), heapTotal: heapCapacity, heapUsed: heapSize, external: extraMemorySize, arrayBuffers: 0 };
  };
  process.memoryUsage = Object.assign(usage, { rss });
}
