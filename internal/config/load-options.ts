import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { examine, keys } from "../base/validate.ts";
import { defaultRoot, type Layout, layoutOf } from "./layout.ts";
import type { OptionSpec } from "./option-table.ts";
import { OPTIONS, type OptionName, type Options } from "./options.ts";
import { NO_SECRETS_YET, type Secrets, withSecrets } from "./secret-refs.ts";
import { readConfigText, YamlFile } from "./yaml-file.ts";

/** What the command line said, by option name. A repeated flag is joined with commas. */
export type Flags = Partial<Record<OptionName | "config", string>>;

const SPECS = Object.entries<OptionSpec>(OPTIONS) as [OptionName, OptionSpec][];

export const optionsSchema = keys(Object.fromEntries(SPECS.map(([name, spec]) => [name, spec.schema])));

function variableFor(name: string): string {
  return `WALNUT_${name.toUpperCase().replaceAll("-", "_")}`;
}

function fromText(text: string, { kind }: OptionSpec): unknown {
  if (kind === "number") return /^\d+$/.test(text) ? Number(text) : text;
  if (kind === "list") return text.split(/[\s,]+/).filter(Boolean);
  return kind === "path" ? resolve(text) : text;
}

/** The flags, the environment and walnut.yml of one run of a command. */
export class OptionSources {
  readonly layout: Layout;
  readonly #given: Record<string, unknown> = {};
  readonly #namedFile: string | undefined;

  constructor(
    readonly flags: Flags,
    env: NodeJS.ProcessEnv,
  ) {
    for (const [name, spec] of SPECS) {
      const text = flags[name] ?? (env[variableFor(name)] || undefined);
      if (text === undefined || !spec.value) continue;
      const label = flags[name] === undefined ? variableFor(name) : `--${name}`;
      const result = examine(v.object({ [label]: spec.schema }), { [label]: fromText(text, spec) });
      if (result.mistake) throw new WalnutError("E_USAGE", result.mistake.message);
      this.#given[name] = result.value[label];
    }
    this.#namedFile = flags.config ?? (env.WALNUT_CONFIG || undefined);
    const root = this.#given.root ?? (this.#namedFile && this.#read(this.#namedFile, ["root"], NO_SECRETS_YET).root);
    this.layout = layoutOf(typeof root === "string" ? root : defaultRoot(env));
  }

  /** Reads the file anew. With `only`, other keys keep their defaults, so a mistake in one of them is no obstacle. */
  load(secrets: Secrets, only?: readonly OptionName[]): Options {
    const path = this.#namedFile ?? (existsSync(this.layout.config) ? this.layout.config : undefined);
    const written = path ? this.#read(path, only, secrets) : v.parse(optionsSchema, {});
    return { ...written, ...this.#given } as Options;
  }

  /** Needed before any secret can be read, so it cannot be one. */
  database(): string | undefined {
    return this.load(NO_SECRETS_YET, ["database"]).database;
  }

  /** Like `load`, but a key with a mistake keeps its default. */
  loadWhatWorks(secrets: Secrets): Options {
    const works = (only?: OptionName[]): boolean => {
      try {
        return Boolean(this.load(secrets, only));
      } catch {
        return false;
      }
    };
    return this.load(secrets, works() ? undefined : SPECS.map(([name]) => name).filter((name) => works([name])));
  }

  #read(path: string, only: readonly string[] | undefined, secrets: Secrets): Record<string, unknown> {
    if (!existsSync(path)) throw new WalnutError("E_USAGE", `the config file ${path} does not exist`);
    const name = this.#namedFile ?? "walnut.yml";
    const file = new YamlFile(readConfigText(path, name), name);
    const entries = Object.entries(file.parse(v.record(v.string(), v.unknown()), file.value));
    // A key with nothing after it is one whose lines were commented out.
    const wanted = entries.filter(([key, value]) => value !== null && (only?.includes(key) ?? true));
    const written = file.parse(optionsSchema, withSecrets(file, secrets, undefined, Object.fromEntries(wanted)));
    for (const [key, { kind }] of SPECS) {
      if (kind === "path" && typeof written[key] === "string") written[key] = resolve(dirname(path), written[key]);
    }
    return written;
  }
}

/** Copies the options that can change while serving, and names the changed ones that cannot. */
export function applyLiveOptions(current: Options, next: Options): OptionName[] {
  const changed = SPECS.filter(([name]) => !Bun.deepEquals(current[name], next[name]));
  for (const [name, { live }] of changed) if (live) Object.assign(current, { [name]: next[name] });
  return changed.filter(([, { live }]) => !live).map(([name]) => name);
}
