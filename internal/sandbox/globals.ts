import { openSync, readSync } from "node:fs";
import { format, inspect } from "node:util";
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

/** zod asks for the frames above a function that a tail call has taken off the stack, and would get none. */
export function keepStackTracesWhole(): void {
  const capture = Error.captureStackTrace;
  Error.captureStackTrace = function captureStackTrace(target: { stack?: unknown }, above): void {
    capture(target, above ?? captureStackTrace);
    const isBare = above && typeof target.stack === "string" && !target.stack.includes("\n    at ");
    if (isBare) capture(target, captureStackTrace);
  };
}

const MAX_CAUSES = 3;

/**
 * An error as its message, its plain fields and its frames. The runtime would print a getter's name for zod's message,
 * the minified name of Walnut's own class, and the whole request, headers too, for axios.
 */
function describeError(error: Error, causes = MAX_CAUSES): string {
  const fields = Object.entries(error)
    .filter(([key, value]) => !["name", "message", "stack", "cause"].includes(key) && value && Object(value) !== value)
    .map(([key, value]) => ` ${key}=${String(value)}`);
  const frames = String(error.stack).match(/\n +at .*/g) ?? [];
  const inner = [error.cause ?? [], error instanceof AggregateError ? error.errors : []].flat();
  const reasons = inner
    .slice(0, causes)
    .map((cause) => `\ncaused by ${cause instanceof Error ? describeError(cause, causes - 1) : format(cause)}`);
  return [`${error.name}: ${error.message}`, ...fields, ...frames, ...reasons].join("");
}

/** The first argument of a console call is a format, so an error is not replaced by plain text. */
function readable(value: unknown): unknown {
  if (!(value instanceof Error)) return value;
  const describe = (): string => describeError(value);
  return { [inspect.custom]: describe, toString: describe };
}

const LEVELS = { log: "info", info: "info", debug: "info", warn: "warn", error: "error" } as const;

/** Makes each console call one line of JSON on standard output, so that the host logs it as one entry. */
export function captureConsole(): void {
  const print = console.log;
  for (const [method, level] of Object.entries(LEVELS)) {
    const write = (...values: unknown[]): void =>
      print(JSON.stringify([level, format(...values.map(readable)).slice(0, MAX_PRINTED)]));
    Object.assign(console, { [method]: write });
  }
}
