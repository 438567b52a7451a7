import { pipeline } from "node:stream/promises";
import { codeOf, messageOf, WalnutError } from "../../internal/base/errors.ts";
import { printable } from "../../internal/base/log.ts";

/** Prints lines that may hold other people's text, which must not drive the terminal. */
export function print(...lines: string[]): void {
  console.log(lines.map(printable).join("\n"));
}

export function printJson(value: unknown): void {
  // JSON leaves some control characters as they are, and the escapes of `print` are JSON's too.
  console.log(JSON.stringify(value, null, 2).replace(/[^\n]+/g, printable));
}

/** For a download that is safe on a terminal. A reader such as `head` may stop early. */
export async function printStream(stream: ReadableStream<Uint8Array>): Promise<void> {
  await pipeline(stream, process.stdout, { end: false }).catch((error: unknown) => {
    if (codeOf(error) === "EPIPE") return;
    throw new WalnutError("E_UNAVAILABLE", `the output is incomplete: ${messageOf(error)}`);
  });
}

/** Rows as lines with aligned columns. */
export function columns(rows: readonly (readonly string[])[]): string[] {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
