import { format } from "node:util";
import { MAX_PRINTED } from "./protocol.ts";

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
