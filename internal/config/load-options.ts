import { existsSync, lstatSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import * as v from "valibot";
import { messageOf, tryRead, WalnutError } from "../base/errors.ts";
import { wordsIn } from "../base/readers/value.ts";
import { examine } from "../base/validate.ts";
import { trustExtraRoots } from "./extra-roots.ts";
import { LastGood } from "./last-good.ts";
import { defaultRoot, type Layout, layoutOf } from "./layout.ts";
import type { OptionSpec } from "./option-table.ts";
import type { OptionName, Options } from "./options.ts";
import { GUARDS, NAMES, OptionsFile, SPECS } from "./options-file.ts";
import { NO_SECRETS_YET, type Secrets } from "./secret-refs.ts";
import { cannotRead, readConfigText } from "./yaml-file.ts";

/** What the command line said, by option name. A repeated flag is joined with commas. */
export type Flags = Partial<Record<OptionName | "config", string>>;

/** The options to run with, whatever state walnut.yml is in. */
export interface Loaded {
  options: Options;
  /**
   * `file` is walnut.yml as it is. With a mistake in it, they are its `last-good` version, or else `partial`: the keys that
   * work. They are `unguarded` if that may leave out a guard, and then nothing may be served or changed with them.
   */
  from: "file" | "last-good" | "partial" | "unguarded";
  /** The text that they were read from, for `keep`. */
  text?: string;
  /** The mistake, and what follows from it. */
  problem?: string;
}

type Fallback = Pick<Loaded, "options" | "from"> & { outcome: string };

const MISNAMED = ["walnut.yml.txt", "walnut.yaml", "walnut.yaml.txt"];

function variableFor(name: string): string {
  return `WALNUT_${name.toUpperCase().replaceAll("-", "_")}`;
}

function fromText(text: string, { kind }: OptionSpec): unknown {
  if (kind === "list") return wordsIn(text);
  return kind === "path" ? resolve(text) : text;
}

/** A link that leads nowhere is not the same as having no file. */
function isLink(path: string): boolean {
  return tryRead(() => lstatSync(path).isSymbolicLink()) ?? false;
}

/** The flags, the environment and walnut.yml of one run of a command. */
export class OptionSources {
  readonly layout: Layout;
  readonly #given: Record<string, unknown> = {};
  readonly #namedFile: string | undefined;
  /** What this process last kept, which holds even if the disk refused it. */
  #kept: Map<string, string> | undefined;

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
    const root = this.#given.root ?? (this.#namedFile && this.#writtenRoot());
    this.layout = layoutOf(typeof root === "string" ? root : defaultRoot(env));
  }

  /** Needed before any secret can be read, so it cannot be one. A mistake never turns it into the default. */
  database(): string | undefined {
    const url = this.#database();
    if (url) this.trustCaFile();
    return url;
  }

  /** Applies ca-file ahead of the other options, since the way to their secrets in PostgreSQL may need it. */
  trustCaFile(): void {
    const inFile = (file: OptionsFile | undefined) => file?.read(NO_SECRETS_YET, ["ca-file"])["ca-file"];
    const path =
      this.#given["ca-file"] ?? tryRead(() => inFile(this.#file())) ?? tryRead(() => inFile(this.#lastGood()?.file));
    if (typeof path === "string") trustExtraRoots(path);
  }

  #database(): string | undefined {
    if (typeof this.#given.database === "string") return this.#given.database;
    try {
      const file = this.#file();
      this.#refuseBlanks(file, ["database"]);
      const { database } = file.read(NO_SECRETS_YET, ["database"]);
      const misplaced = file.brokenKeys(NO_SECRETS_YET).filter((key) => file.meantBy(key).includes("database"));
      if (!database && (file.mentions("database") || this.#lastGood())) file.read(NO_SECRETS_YET, misplaced);
      return database;
    } catch (error) {
      const copy = this.#lastGood();
      if (!copy) throw error;
      return copy.file.read(NO_SECRETS_YET, ["database"]).database;
    }
  }

  /** Reads the file anew. A mistake is part of the result. */
  loadWhatWorks(secrets: Secrets): Loaded {
    let file: OptionsFile | undefined;
    try {
      file = this.#file();
      this.#refuseBlanks(file, this.#writtenGuards());
      return { options: this.#withGiven(file.read(secrets)), from: "file", text: file.text };
    } catch (error) {
      const { options, from, outcome } = this.#fromLastGood(secrets, file) ?? this.#fromValidKeys(secrets, file);
      return { options, from, problem: `${messageOf(error)} (${outcome})` };
    }
  }

  /** Makes this text the last good version. Only a server that runs with it may call this. */
  keep(text: string): void {
    const overridden = Object.keys(this.#given).join(" ");
    this.#kept = new Map(Object.entries({ file: this.#pathInRoot(), text, overridden }));
    new LastGood(this.layout, "options").write(this.#kept);
  }

  /** About a file that was meant to be walnut.yml. */
  misnamed(): string[] {
    if (this.#namedFile || existsSync(this.layout.config)) return [];
    const found = MISNAMED.filter((name) => existsSync(join(this.layout.root, name)));
    return found.map((name) => `${name} is ignored; rename it to walnut.yml, and restart Walnut`);
  }

  /** The whole version, never a mix: `tls: off` is safe only beside the `listen` that was written with it. */
  #fromLastGood(secrets: Secrets, broken: OptionsFile | undefined): Fallback | undefined {
    const copy = this.#lastGood();
    if (!copy?.file.works(secrets)) return undefined;
    const written = this.#writtenGuards();
    // A guard that has since moved from a flag into the file is not in the copy.
    if (written.some((name) => copy.overridden.includes(name) && (broken?.mentions(name) ?? true))) return undefined;
    const options = { ...this.#withGiven(copy.file.read(secrets)), database: this.database() };
    const waiting = written.filter(
      (name) => broken?.sets(name, secrets) && !Bun.deepEquals(broken.read(secrets, [name])[name], options[name]),
    );
    const without = waiting.length > 0 ? `, without the change of ${waiting.join(", ")}` : "";
    return { options, from: "last-good", outcome: `the last good version is served${without}` };
  }

  #fromValidKeys(secrets: Secrets, broken: OptionsFile | undefined): Fallback {
    const file = broken?.works(secrets, []) ? broken : undefined;
    const lost = file?.brokenKeys(secrets) ?? [];
    const valid = NAMES.filter((name) => !lost.includes(name));
    const options = this.#withGiven((file ?? this.#version("")).read(secrets, valid));
    const doubtful = file ? lost.flatMap((key) => file.meantBy(key)) : NAMES;
    return this.#writtenGuards().some((name) => doubtful.includes(name))
      ? { options, from: "unguarded", outcome: "no last good version can stand in, so mend this before Walnut starts" }
      : {
          options,
          from: "partial",
          outcome: `there is no last good version, so a start leaves out ${lost.join(", ")}`,
        };
  }

  #refuseBlanks(file: OptionsFile, guards: OptionName[]): void {
    const before = this.#lastGood()?.file;
    if (before?.works(NO_SECRETS_YET, [])) file.refuseBlanks(before, guards);
  }

  /** The guards that no flag or variable sets. */
  #writtenGuards(): OptionName[] {
    return GUARDS.filter((name) => !(name in this.#given));
  }

  #lastGood(): { file: OptionsFile; overridden: string[] } | undefined {
    const {
      file,
      text,
      overridden = "",
    } = Object.fromEntries(this.#kept ?? new LastGood(this.layout, "options").read());
    if (file !== this.#pathInRoot() || text === undefined) return undefined;
    return { file: this.#version(text), overridden: overridden.split(" ") };
  }

  /** The last good version is in the root, so the root has to be found in spite of a mistake. */
  #writtenRoot(): string | undefined {
    const file = this.#file();
    const line = file.works(NO_SECRETS_YET, []) ? undefined : file.lineOf("root");
    return (line?.works(NO_SECRETS_YET) ? line : file).read(NO_SECRETS_YET, ["root"]).root;
  }

  #withGiven(written: Options): Options {
    return { ...written, ...this.#given };
  }

  /** Of the options file, which need not exist. */
  path(): string {
    return this.#namedFile ?? this.layout.config;
  }

  #pathInRoot(): string {
    return relative(this.layout.root, this.path());
  }

  #version(text: string): OptionsFile {
    return new OptionsFile(text, this.path(), this.#namedFile ?? "walnut.yml");
  }

  #file(): OptionsFile {
    const { path, name } = this.#version("");
    if (!existsSync(path)) {
      if (this.#namedFile) throw new WalnutError("E_USAGE", `the config file ${path} does not exist`);
      if (!isLink(path)) return this.#version("");
    }
    try {
      return this.#version(readConfigText(path, name));
    } catch (error) {
      throw error instanceof WalnutError ? error : new WalnutError("E_UNAVAILABLE", cannotRead(name, error));
    }
  }
}

/** Copies the options that can change while serving, and names the changed ones that cannot. */
export function applyLiveOptions(current: Options, next: Options): OptionName[] {
  const changed = SPECS.filter(([name]) => !Bun.deepEquals(current[name], next[name]));
  for (const [name, { live }] of changed) if (live) Object.assign(current, { [name]: next[name] });
  return changed.filter(([, { live }]) => !live).map(([name]) => name);
}
