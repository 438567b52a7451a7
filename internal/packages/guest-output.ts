import * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import { type Fields, log } from "../base/log.ts";
import { BUNDLE_NAME } from "../sandbox/protocol.ts";

const MAX_LINE = 64 * 1024;
const LINES_PER_SECOND = 200;
const FRAME = new RegExp(`${BUNDLE_NAME}:(\\d+):(\\d+)`, "g");
const entrySchema = v.pipe(v.string(), v.parseJson(), v.tuple([v.picklist(["info", "warn", "error"]), v.string()]));
const sourcesSchema = v.object({ sources: v.array(v.string()), sourcesContent: v.array(v.nullable(v.string())) });

/** Rewrites a stack trace's places in the bundle as the package's own files, and quotes the first such line. */
async function withSourceLines(stack: string, sourceMap: string): Promise<string> {
  const { SourceMap } = await import("node:module");
  const payload = JSON.parse(sourceMap);
  const { sources, sourcesContent } = v.parse(sourcesSchema, payload);
  const map = new SourceMap(payload);
  let quote: string | undefined;
  const mapped = stack.replace(FRAME, (place, line, column) => {
    const entry = map.findEntry(line - 1, column - 1);
    if (!("originalSource" in entry)) return place;
    const text = sourcesContent[sources.indexOf(entry.originalSource)]?.split("\n")[entry.originalLine];
    quote ??= `${entry.originalLine + 1} | ${text?.trim().slice(0, 200)}\n`;
    return `${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
  });
  // Frames in Walnut's own code mean nothing to the package's author.
  return `${quote ?? ""}${mapped.replace(/^.*\$bunfs.*\n?/gm, "")}`.trimEnd();
}

/** Copies a guest's output to the log. It reads at a bounded rate, so a flood slows the guest and nothing else. */
export async function logOutput(
  output: ReadableStream<Uint8Array>,
  fields: Fields,
  sourceMap: () => Promise<string>,
): Promise<void> {
  const decoder = new TextDecoder();
  let partial = "";
  let count = 0;
  for await (const chunk of output) {
    const lines = (partial + decoder.decode(chunk, { stream: true })).split("\n");
    partial = (lines.at(-1)?.length ?? 0) > MAX_LINE ? "" : (lines.pop() ?? "");
    for (const line of lines.filter(Boolean)) {
      const entry = v.safeParse(entrySchema, line);
      const [level, whole] = entry.success ? entry.output : (["info", line] as const);
      const text = whole.slice(0, MAX_LINE);
      const traceAt = text.search(/\n +at /);
      const trace = traceAt < 0 ? undefined : text.slice(traceAt + 1);
      const stack =
        trace &&
        (await sourceMap()
          .then((map) => withSourceLines(trace, map))
          .catch(() => trace));
      log[level](trace ? text.slice(0, traceAt) : text, { ...fields, stack });
      if (++count % (LINES_PER_SECOND / 10) === 0) await Bun.sleep(SECOND / 10);
    }
  }
}
