import { printable } from "../../internal/base/log.ts";

/** Prints lines that may hold other people's text, which must not drive the terminal. */
export function print(...lines: string[]): void {
  console.log(lines.map(printable).join("\n"));
}

export function printJson(value: unknown): void {
  // JSON leaves some control characters as they are, and the escapes of `print` are JSON's too.
  console.log(JSON.stringify(value, null, 2).replace(/[^\n]+/g, printable));
}

/** Rows as lines with aligned columns. */
export function columns(rows: readonly (readonly string[])[]): string[] {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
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
