import * as v from "valibot";
import { BUNDLE_NAME } from "../sandbox/protocol.ts";

const FRAME = new RegExp(`${BUNDLE_NAME}:(\\d+):(\\d+)`, "g");
const MAX_QUOTE = 200;
const sourcesSchema = v.object({ sources: v.array(v.string()), sourcesContent: v.array(v.nullable(v.string())) });

/** Rewrites a stack trace's places in the bundle as the package's own files, and quotes its author's first line. */
export type StackMapper = (stack: string) => string;

/** Finds one line without making a string of every other. */
function lineOf(source: string, index: number): string {
  let start = 0;
  for (let line = 0; line < index; line++) {
    start = source.indexOf("\n", start) + 1;
    if (start === 0) return "";
  }
  const end = source.indexOf("\n", start);
  return source.slice(start, end < 0 ? undefined : end);
}

export async function stackMapper(sourceMap: string): Promise<StackMapper> {
  const { SourceMap } = await import("node:module");
  const payload = JSON.parse(sourceMap);
  const { sources, sourcesContent } = v.parse(sourcesSchema, payload);
  const map = new SourceMap(payload);
  const quoteOf = (file: string, line: number): string => {
    const text = lineOf(sourcesContent[sources.indexOf(file)] ?? "", line);
    return `${line + 1} | ${text.trim().slice(0, MAX_QUOTE)}\n`;
  };
  return (stack) => {
    const places: [file: string, line: number][] = [];
    const mapped = stack.replace(FRAME, (place, line, column) => {
      // The guest may print any number.
      const entry = line > 0 && column > 0 && Math.max(line, column) < 2 ** 31 && map.findEntry(line - 1, column - 1);
      if (!entry || !("originalSource" in entry)) return place;
      places.push([entry.originalSource, entry.originalLine]);
      return `${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
    });
    const quoted = places.find(([file]) => !file.includes("node_modules/")) ?? places[0];
    // Frames in Walnut's own code mean nothing to the package's author.
    return `${quoted ? quoteOf(...quoted) : ""}${mapped.replace(/^.*\$bunfs.*\n?/gm, "")}`.trimEnd();
  };
}
