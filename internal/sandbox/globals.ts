import { openSync, readSync } from "node:fs";
import { format } from "node:util";
import { MAX_PRINTED } from "./protocol.ts";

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

const LEVELS = { log: "info", info: "info", debug: "info", warn: "warn", error: "error" } as const;

/** Makes each console call one line of JSON on standard output, so that the host logs it as one entry. */
export function captureConsole(): void {
  const print = console.log;
  for (const [method, level] of Object.entries(LEVELS)) {
    const write = (...values: unknown[]): void =>
      print(JSON.stringify([level, format(...values).slice(0, MAX_PRINTED)]));
    Object.assign(console, { [method]: write });
  }
}
