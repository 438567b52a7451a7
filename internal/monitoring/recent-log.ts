import * as v from "valibot";
import type { LogEntry } from "../base/log.ts";

const KEPT_LINES = 500;
const MAX_TEXT = 2000;

export const logLine = v.object({
  id: v.pipe(v.number(), v.description("Rises with each line, across restarts too")),
  time: v.number(),
  level: v.picklist(["info", "warn", "error"]),
  message: v.string(),
  fields: v.record(v.string(), v.string()),
});

export type LogLine = v.InferOutput<typeof logLine>;

function clipped(text: string): string {
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text;
}

/** The latest lines of the log. Warnings and errors are kept apart, so that chatter cannot push them out. */
export class RecentLog {
  readonly #chatter: LogLine[] = [];
  readonly #trouble: LogLine[] = [];
  #lastId = Date.now() * 1000;

  readonly add = ({ time, level, message, ...rest }: LogEntry): void => {
    const fields: LogLine["fields"] = {};
    for (const [key, value] of Object.entries(rest)) if (value !== undefined) fields[key] = clipped(String(value));
    const lines = level === "info" ? this.#chatter : this.#trouble;
    lines.push({ id: ++this.#lastId, time: Date.parse(time), level, message: clipped(message), fields });
    if (lines.length > KEPT_LINES) lines.shift();
  };

  /** Oldest first, and only those that have each of the given fields. */
  after(id: number, wanted: Partial<LogLine["fields"]> = {}): LogLine[] {
    const matches = ({ fields }: LogLine): boolean =>
      Object.entries(wanted).every(([key, value]) => !value || fields[key] === value);
    return [...this.#chatter, ...this.#trouble]
      .filter((line) => line.id > id && matches(line))
      .sort((a, b) => a.id - b.id);
  }
}
