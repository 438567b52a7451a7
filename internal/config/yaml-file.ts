import { readFileSync, statSync } from "node:fs";
import type * as v from "valibot";
import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument } from "yaml";
import { messageOf, WalnutError } from "../base/errors.ts";
import { decodeText, formatBytes } from "../base/text.ts";
import { examine, type Path } from "../base/validate.ts";
import { checkBounds, TOO_DEEP } from "./yaml-bounds.ts";

// The parser takes some hundred times a file's size in memory.
export const MAX_CONFIG_BYTES = 256 * 1024;

const PARSING = { merge: true, uniqueKeys: false, prettyErrors: false, logLevel: "error" } as const;

// On a line that has a mistake, these explain it better than the parser does.
const SLIPS: [RegExp, string][] = [
  [/^ *\t/, "a tab is used for indentation; use spaces instead"],
  [/^[^#]*[\u00a0\u2000-\u200b\u3000]/, "a special space, as pasted from a web page; type a plain one instead"],
  [/^```/, "this is the fence of a Markdown block; remove the lines with ```"],
  [/^[\w-]+:[^\s]/, "a space is missing after the colon"],
];

export function configTooLarge(name: string): WalnutError {
  return new WalnutError("E_TOO_LARGE", `${name} is larger than the limit of ${formatBytes(MAX_CONFIG_BYTES)}`);
}

/** Reads a file that a person wrote. `name` is what messages call it. */
export function readConfigText(path: string, name: string): string {
  const stats = statSync(path);
  if (!stats.isFile()) throw new WalnutError("E_INVALID", `${name} is not a regular file`);
  if (stats.size > MAX_CONFIG_BYTES) throw configTooLarge(name);
  return decodeText(readFileSync(path), name);
}

/** Parsed YAML that can say on which line a mistake stands. */
export class YamlFile {
  readonly name: string;
  readonly value: unknown;
  readonly document: Document;
  readonly #text: string;
  readonly #lines = new LineCounter();

  constructor(text: string, name: string) {
    this.name = name;
    this.#text = text;
    this.document = parseDocument(text, { ...PARSING, lineCounter: this.#lines });
    const [error] = this.document.errors;
    if (error) throw this.#errorOn(error.pos[0], error.code === "RESOURCE_EXHAUSTION" ? TOO_DEEP : error.message);
    checkBounds(this.document.contents, (node, message) => {
      throw this.#errorOn(node.range?.[0] ?? 0, message);
    });
    try {
      this.value = this.document.toJS({ maxAliasCount: -1 }) ?? {};
    } catch (cause) {
      throw this.#errorOn(0, messageOf(cause));
    }
  }

  /** Validates this file's value, or one derived from it that kept its shape. */
  parse<Schema extends v.GenericSchema>(schema: Schema, value: unknown): v.InferOutput<Schema> {
    const result = examine(schema, value);
    if (result.mistake) throw this.errorAt(result.mistake.path, result.mistake.message);
    return result.value;
  }

  errorAt(path: Path, message: string): WalnutError {
    return this.#errorOn(this.#offsetOf(path), message);
  }

  #errorOn(offset: number, message: string): WalnutError {
    const { line } = this.#lines.linePos(offset);
    const written = this.#text.split("\n")[line - 1] ?? "";
    const slip = SLIPS.find(([pattern]) => pattern.test(written))?.[1];
    const hint = message.includes(" number") && /: *["']\d+["']/.test(written) ? ", without quotes" : "";
    return new WalnutError("E_INVALID", `${this.name} line ${line}: ${slip ?? message + hint}`);
  }

  /** Where the path's last key is written, or else its nearest parent. */
  #offsetOf(path: Path): number {
    if (path.length === 0) return 0;
    const parent = this.document.getIn(path.slice(0, -1), true);
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && String(key.value) === path.at(-1))?.key
      : this.document.getIn(path, true);
    return (isNode(node) ? node.range?.[0] : undefined) ?? this.#offsetOf(path.slice(0, -1));
  }
}
