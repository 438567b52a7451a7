import * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import { type Fields, log } from "../base/log.ts";
import { MAX_PRINTED } from "../sandbox/protocol.ts";
import { type StackMapper, stackMapper } from "./stack-mapper.ts";

// Room for the longest entry of the guest's console, with every character escaped.
const MAX_LINE = 64 * 1024;
const LINES_PER_SECOND = 200;
/** The part of the server's time that one guest's output may take. */
const TIME_SHARE = 1 / 10;
const MIN_PAUSE = SECOND / 10;
const KEEP_MAP = 10 * SECOND;
const entrySchema = v.pipe(
  v.string(),
  v.regex(/^\["\w+","(?:[^"\\]|\\.)*"\]$/s),
  v.parseJson(),
  v.tuple([v.picklist(["info", "warn", "error"]), v.string()]),
);

/** Copies a guest's output to the log. It reads at a bounded rate, so a flood slows the guest and nothing else. */
export class GuestOutput {
  readonly #fields: Fields;
  readonly #sourceMap: () => Promise<string>;
  #mapper: Promise<StackMapper> | undefined;
  /** When the output so far will have been paid for. Standard output and standard error share it. */
  #paidAt = 0;

  constructor(fields: Fields, sourceMap: () => Promise<string>) {
    this.#fields = fields;
    this.#sourceMap = sourceMap;
  }

  async copy(output: ReadableStream<Uint8Array>): Promise<void> {
    const decoder = new TextDecoder();
    let partial = "";
    for await (const chunk of output) {
      const lines = decoder.decode(chunk, { stream: true }).split(/\n+/);
      lines[0] = partial + lines[0];
      partial = lines.pop()?.slice(0, MAX_LINE) ?? "";
      const whole = lines.filter(Boolean);
      // Blank lines, and the rest of a line that was cut, cost their reading too.
      await this.#pay(whole.length === 0 ? 1 : 0, (chunk.length / MAX_LINE) * TIME_SHARE);
      for (const line of whole) await this.#pay(1, await this.#log(line.slice(0, MAX_LINE)));
    }
    if (partial) await this.#log(partial);
  }

  async #pay(lines: number, workTime: number): Promise<void> {
    const now = performance.now();
    this.#paidAt = Math.max(this.#paidAt, now) + (lines * SECOND) / LINES_PER_SECOND + workTime / TIME_SHARE;
    if (this.#paidAt - now >= MIN_PAUSE) await Bun.sleep(this.#paidAt - now);
  }

  /** Resolves with the time that mapping its stack took. */
  async #log(line: string): Promise<number> {
    const entry = v.safeParse(entrySchema, line, { abortPipeEarly: true });
    const [level, whole] = entry.success ? entry.output : (["info", line] as const);
    const text = whole.slice(0, MAX_PRINTED);
    const traceAt = text.search(/\n +at /);
    if (traceAt < 0) {
      log[level](text, this.#fields);
      return 0;
    }
    const mapStack = await this.#loadMapper();
    const started = performance.now();
    const stack = mapStack(text.slice(traceAt + 1)).slice(0, MAX_PRINTED - traceAt);
    const took = performance.now() - started;
    log[level](text.slice(0, traceAt), { ...this.#fields, stack });
    return took;
  }

  /** A source map can be large, so it is neither parsed for each stack nor kept for good. */
  #loadMapper(): Promise<StackMapper> {
    this.#mapper ??= this.#sourceMap()
      .then(stackMapper)
      .catch((): StackMapper => (stack) => stack)
      .finally(() => setTimeout(() => this.#forgetMapper(), KEEP_MAP).unref());
    return this.#mapper;
  }

  #forgetMapper(): void {
    this.#mapper = undefined;
  }
}
