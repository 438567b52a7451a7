import { writeSync } from "node:fs";
import { isatty } from "node:tty";

export type Level = "info" | "warn" | "error";
export type Fields = Record<string, string | number | boolean | undefined>;

export interface LogEntry extends Fields {
  time: string;
  level: Level;
  message: string;
}

const COLOURS: Record<Level, number> = { info: 36, warn: 33, error: 31 };
const listeners = new Set<(entry: LogEntry) => void>();
const onTerminal = isatty(2);
let quiet = false;

/** Escapes control characters, so that outside text can neither forge a line nor drive the terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e]/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function forTerminal({ time, level, message, stack, ...fields }: LogEntry): string {
  const pairs = Object.entries(fields).flatMap(([key, value]) => (value === undefined ? [] : [` ${key}=${value}`]));
  const paint = (colour: number, text: string): string =>
    process.env.NO_COLOR ? text : `\x1b[${colour}m${text}\x1b[0m`;
  const head = `${paint(2, time.slice(11, 19))} ${paint(COLOURS[level], level.padEnd(5))}`;
  const trace = stack
    ? String(stack)
        .split("\n")
        .map((line) => `\n    ${printable(line)}`)
    : [];
  return `${head} ${printable(message)}${paint(2, printable(pairs.join("")))}${trace.join("")}`;
}

function write(level: Level, message: string, fields?: Fields): void {
  const entry: LogEntry = { time: new Date().toISOString(), level, message, ...fields };
  for (const listener of listeners) listener(entry);
  if (quiet && level !== "error") return;
  try {
    writeSync(2, `${onTerminal ? forTerminal(entry) : JSON.stringify(entry)}\n`);
  } catch {
    // A full disk or a closed pipe must not stop the server, and there is nowhere left to report it.
  }
}

/** Writes to standard error: readable on a terminal, JSON lines otherwise. */
export const log = {
  info: (message: string, fields?: Fields): void => write("info", message, fields),
  warn: (message: string, fields?: Fields): void => write("warn", message, fields),
  error: (message: string, fields?: Fields): void => write("error", message, fields),

  /** Calls the listener with every later entry, until the returned function is called. */
  subscribe(listener: (entry: LogEntry) => void): () => void {
    listeners.add(listener);
    return () => listeners.delete(listener);
  },

  /** For one-off commands, which print their own results. */
  errorsOnly(): void {
    quiet = true;
  },
};
