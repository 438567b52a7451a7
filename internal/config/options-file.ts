import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import * as v from "valibot";
import { tryRead, WalnutError } from "../base/errors.ts";
import { isNearMiss } from "../base/text.ts";
import { keys } from "../base/validate.ts";
import type { OptionSpec } from "./option-table.ts";
import { OPTIONS, type OptionName, type Options } from "./options.ts";
import { NO_SECRETS_YET, type Secrets, withSecrets } from "./secret-refs.ts";
import { YamlFile } from "./yaml-file.ts";

export const SPECS = Object.entries<OptionSpec>(OPTIONS) as [OptionName, OptionSpec][];
export const NAMES = SPECS.map(([name]) => name);

export const optionsSchema = keys(Object.fromEntries(SPECS.map(([name, spec]) => [name, spec.schema])));

/** Their defaults open nothing and lose nothing. Every other option is a guard, and so is any that is added later. */
const DISPENSABLE: readonly OptionName[] = [
  "mail",
  "notify",
  "cert-exports",
  "dns",
  "dynamic-dns",
  "workers",
  "http2",
  "access-log",
  "key-type",
];
export const GUARDS = NAMES.filter((name) => !DISPENSABLE.includes(name));

/** One version of walnut.yml. `name` is what messages call it. */
export class OptionsFile {
  #parsed: YamlFile | undefined;

  constructor(
    readonly text: string,
    readonly path: string,
    readonly name: string,
  ) {}

  /** With `only`, other keys keep their defaults, so a mistake in one of them is no obstacle. */
  read(secrets: Secrets, only?: readonly string[]): Options {
    const wanted = this.#entries().filter(([key]) => only?.includes(key) ?? true);
    const file = this.#yaml();
    const written = file.parse(optionsSchema, withSecrets(file, secrets, undefined, Object.fromEntries(wanted)));
    for (const [key, { kind }] of SPECS) {
      if (kind !== "path" || typeof written[key] !== "string") continue;
      const path = resolve(dirname(this.path), written[key]);
      if (key === "ca-file" && !existsSync(path)) throw file.errorAt([key], `ca-file: there is no file ${path}`);
      written[key] = path;
    }
    return written as Options;
  }

  works(secrets: Secrets, only?: readonly string[]): boolean {
    return Boolean(tryRead(() => this.read(secrets, only)));
  }

  /** Whether the key is there, with a valid value. */
  sets(name: OptionName, secrets: Secrets): boolean {
    return this.works(secrets, [name]) && this.#entries().some(([key]) => key === name);
  }

  /** Whether a line seems to set the option, however it is spelt or indented. */
  mentions(name: OptionName): boolean {
    const words = this.text.match(/(?<=^[ \t\u00a0]*)[\w-]+/gm) ?? [];
    return words.some((word) => word === name || (!Object.hasOwn(OPTIONS, word) && isNearMiss(word, name)));
  }

  /** The keys that cannot be used, unknown ones too. Throws if the text is not even a map of keys. */
  brokenKeys(secrets: Secrets): string[] {
    return this.#entries().flatMap(([key]) => (this.works(secrets, [key]) ? [] : key));
  }

  /** The options that a broken key may have been meant for. An unknown key that resembles none may be any. */
  meantBy(key: string): OptionName[] {
    const inner = Object.keys(Object(new Map(this.#entries()).get(key)));
    // A line that is indented by mistake becomes part of the key above it.
    const swallowed = NAMES.filter((name) => inner.includes(name));
    const meant = NAMES.filter((name) => (Object.hasOwn(OPTIONS, key) ? name === key : isNearMiss(key, name)));
    return meant.length > 0 ? [...meant, ...swallowed] : NAMES;
  }

  /** Refuses to lose a guard of the version before to what a full disk or a half-done edit leaves: nothing. */
  refuseBlanks(before: OptionsFile, guards: readonly OptionName[]): void {
    const set = guards.filter((name) => before.#entries().some(([key]) => key === name));
    if (set.length === 0) return;
    if (this.text.trim() === "") {
      const remedy = `to do without ${set.join(", ")}, remove the file`;
      throw new WalnutError("E_INVALID", `${this.name} is empty; ${remedy}`);
    }
    const values = this.works(NO_SECRETS_YET, []) ? Object(this.#yaml().value) : {};
    // A list is emptied by commenting out its lines.
    const [blank] =
      SPECS.find(([name, { kind }]) => set.includes(name) && kind !== "list" && values[name] === null) ?? [];
    if (blank) throw this.#yaml().errorAt([blank], `${blank} has no value; give it one, or remove the line`);
  }

  /** Just the line of one key, which can be read even if the rest is not YAML. */
  lineOf(name: OptionName): OptionsFile | undefined {
    const [line] = this.text.match(new RegExp(`^${name}: .*`, "m")) ?? [];
    return line ? new OptionsFile(line, this.path, this.name) : undefined;
  }

  #yaml(): YamlFile {
    this.#parsed ??= new YamlFile(this.text, this.name, optionsSchema);
    return this.#parsed;
  }

  #entries(): [string, unknown][] {
    const file = this.#yaml();
    if (Array.isArray(file.value)) throw file.errorAt([], 'write lines such as "tls: local", with no dash in front');
    // A key with nothing after it is one whose lines were commented out.
    return Object.entries(file.parse(v.record(v.string(), v.unknown()), file.value)).filter(([, one]) => one !== null);
  }
}
