import { readFileSync, statSync } from "node:fs";
import type * as v from "valibot";
import { type Document, type ErrorCode, isMap, isNode, isScalar, LineCounter, parseDocument } from "yaml";
import { codeOf, messageOf, reasonOf, WalnutError } from "../base/errors.ts";
import { decodeConfigText, formatBytes } from "../base/text.ts";
import { examine, type Path } from "../base/validate.ts";
import { settle, TYPED_TAG, TypedScalars } from "./typed-text.ts";
import { checkBounds, NO_ANCHOR, TOO_DEEP } from "./yaml-bounds.ts";
import { quotingAdvice, slipIn } from "./yaml-slips.ts";

// The parser takes some hundred times a file's size in memory.
export const MAX_CONFIG_BYTES = 256 * 1024;

const PARSING = { merge: true, uniqueKeys: false, prettyErrors: false, logLevel: "error" } as const;

// For these the parser quotes the value, which may be a password, or speaks to a programmer.
const WORDING: Partial<Record<ErrorCode, string>> = {
  TAG_RESOLVE_FAILED: "quote a value that starts with !",
  BAD_DQ_ESCAPE: "a backslash is special in double quotes; use single quotes",
  BAD_INDENT: "this line is not indented like the others of its map or list",
  MULTIPLE_DOCS: "a second document starts here; remove the line with ---",
};

function wordingOf({ code, message }: { code: ErrorCode; message: string }): string {
  // The parser has no code of its own for an unclosed bracket.
  if (message.endsWith("end with a ]")) return "a list that starts with [ is not closed; add ], or indent its lines";
  if (message.endsWith("end with a }")) return "a map that starts with { is not closed; add }, or indent its lines";
  if (message.startsWith("Nested mappings")) {
    return "a key that has a value cannot have keys under it; check the indent of the next line";
  }
  if (/^Implicit (?:map )?keys need/.test(message)) return 'a line such as "key: value" is expected here';
  return WORDING[code] ?? message;
}

export function configTooLarge(name: string): WalnutError {
  return new WalnutError("E_TOO_LARGE", `${name} is larger than the limit of ${formatBytes(MAX_CONFIG_BYTES)}`);
}

export function cannotRead(name: string, error: unknown): string {
  const advice = codeOf(error) === "EACCES" ? "let Walnut's user read it" : "if it is a link, check where it points";
  return `${name} cannot be read: ${reasonOf(error)}; ${advice}`;
}

/** Reads a file that a person wrote. `name` is what messages call it. */
export function readConfigText(path: string, name: string): string {
  const stats = statSync(path);
  if (!stats.isFile()) throw new WalnutError("E_INVALID", `${name} is not a regular file`);
  if (stats.size > MAX_CONFIG_BYTES) throw configTooLarge(name);
  return decodeConfigText(readFileSync(path), name);
}

/** Parsed YAML that can say on which line a mistake stands, and be written back as it was typed. */
export class YamlFile {
  readonly name: string;
  /** With the typed text wherever the schema wants text. */
  readonly value: unknown;
  readonly document: Document;
  readonly #text: string;
  readonly #lines = new LineCounter();
  readonly #typed: TypedScalars;

  constructor(text: string, name: string, schema?: v.GenericSchema) {
    this.name = name;
    this.#text = text;
    this.document = parseDocument(text, { ...PARSING, customTags: [TYPED_TAG], lineCounter: this.#lines });
    const { errors, warnings, contents } = this.document;
    // The parser would drop the first word of a value that starts with "!".
    const [error = warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED")] = errors;
    if (error?.code === "RESOURCE_EXHAUSTION") throw this.#errorOn(error.pos[0], TOO_DEEP);
    if (error) throw this.#syntaxErrorOn(error.pos[0], wordingOf(error));
    checkBounds(contents, (node, message) => {
      const offset = node.range?.[0] ?? 0;
      throw message === NO_ANCHOR ? this.#syntaxErrorOn(offset, message) : this.#errorOn(offset, message);
    });
    this.#typed = new TypedScalars(this.document);
    try {
      this.value = settle(this.#typed.toJS(), schema ? [schema] : []) ?? {};
    } catch (cause) {
      throw this.#errorOn(0, messageOf(cause));
    }
  }

  /** The text of `document`, after it was edited. */
  toText(): string {
    return this.#typed.toText();
  }

  /** Validates this file's value, or one derived from it that kept its shape. */
  parse<Schema extends v.GenericSchema>(schema: Schema, value: unknown): v.InferOutput<Schema> {
    const result = examine(schema, value);
    if (result.mistake) throw this.errorAt(result.mistake.path, result.mistake.message);
    return result.value;
  }

  errorAt(path: Path, message: string): WalnutError {
    const offset = this.#offsetOf(path);
    const advice = message.endsWith("must be text") ? this.#quotingAdvice(offset, true) : undefined;
    return this.#errorOn(offset, advice ?? message);
  }

  #syntaxErrorOn(offset: number, message: string): WalnutError {
    return this.#errorOn(offset, this.#quotingAdvice(offset, false) ?? message);
  }

  #quotingAdvice(offset: number, wantsText: boolean): string | undefined {
    return quotingAdvice(this.#text.split("\n"), this.#lines.linePos(offset).line - 1, wantsText);
  }

  #errorOn(offset: number, message: string): WalnutError {
    const { line } = this.#lines.linePos(offset);
    const written = this.#text.split("\n")[line - 1] ?? "";
    return new WalnutError("E_INVALID", `${this.name} line ${line}: ${slipIn(written) ?? message}`);
  }

  /** Where the path's last key is written, or else its nearest parent. */
  #offsetOf(path: Path): number {
    if (path.length === 0) return 0;
    const parent = this.document.getIn(path.slice(0, -1), true);
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && key.source === path.at(-1))?.key
      : this.document.getIn(path, true);
    return (isNode(node) ? node.range?.[0] : undefined) ?? this.#offsetOf(path.slice(0, -1));
  }
}
