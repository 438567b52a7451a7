import { expect, test } from "bun:test";
import { MemoryLimit, parseUsage } from "./guest-memory.ts";

test("a process holds its private, shared and swapped pages and its page tables, but not the program's files", () => {
  const status =
    "VmRSS:\t 103 kB\nRssAnon:\t 1 kB\nRssFile:\t 100 kB\nRssShmem:\t 2 kB\nVmPTE:\t 4 kB\nVmSwap:\t 8 kB\n";
  expect(parseUsage(status).bytes).toBe(15 * 1024);
});

test.skipIf(process.platform !== "linux")("a guest over its limit that never collects is stopped in the end", () => {
  const limit = new MemoryLimit({
    pid: process.pid,
    bytes: 1024,
    graceChecks: 2,
    collect: () => new Promise(() => {}),
  });
  expect([limit.check(), limit.check(), limit.check()]).toEqual([
    undefined,
    undefined,
    expect.stringContaining("limit"),
  ]);
});
