import { existsSync, readdirSync, statSync } from "node:fs";
import { relative } from "node:path";
import * as v from "valibot";
import { codeOf, messageOf, WalnutError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import { isLitter, parseSiteName } from "../config/site-name.ts";
import { readConfigText } from "../config/yaml-file.ts";

/** A folder or file of the source, and its place below the root. */
export interface Copy {
  from: string;
  to: string;
}

export interface FoundSite {
  /** The keys of its site file. */
  settings: { pages?: string; app?: string; aliases?: string[]; apis?: Record<string, FoundGrant> };
  folder?: Copy;
  secrets: Map<string, string>;
}

interface FoundGrant {
  allow: string[];
  config?: Record<string, unknown>;
}

export interface FoundCertificate {
  folder: string;
  key: string;
  chain: string;
  names: string[];
  notAfter: number;
}

export interface FoundAccount {
  key: string;
  directory: string | undefined;
  email: string | undefined;
}

/** What the readers have found in another server's folder, in Walnut's terms. They only ever read. */
export class Findings {
  readonly formats = new Set<string>();
  readonly certificates: FoundCertificate[] = [];
  readonly accounts: FoundAccount[] = [];
  /** Packages, and the code that apps share. */
  readonly folders: Copy[] = [];
  readonly sites = new Map<string, FoundSite>();
  /** What the owner should know. */
  readonly notes: string[] = [];
  /** What could not be read. */
  readonly problems: string[] = [];
  email: string | undefined;
  /** Greenlock's dns-01 plugin: its place below the root, and its options, which name the secrets. */
  dns: { module: string; options: Record<string, unknown>; secrets: Map<string, string> } | undefined;

  constructor(readonly source: string) {}

  /** What messages call a path. */
  label(path: string): string {
    return relative(this.source, path) || ".";
  }

  note(path: string, text: string): void {
    this.notes.push(`${this.label(path)}: ${text}`);
  }

  /** One thing that cannot be read stops no other. */
  attempt<Result>(path: string, read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      const cause = codeOf(error) === "EACCES" ? "it cannot be read; use sudo" : messageOf(error);
      this.problems.push(`${this.label(path)}: ${cause}`);
      return undefined;
    }
  }

  /** The names in a folder, if there is one, without hidden files and editors' leavings. */
  entries(folder: string): string[] {
    const names = this.attempt(folder, () => (isFolder(folder) ? readdirSync(folder) : [])) ?? [];
    return names.filter((name) => !isLitter(name)).sort();
  }

  /** Adds a copy, unless another reader has filled its place. */
  copy(from: string, to: string): void {
    if (!this.folders.some((copy) => copy.to === to)) this.folders.push({ from, to });
  }

  /** The site of this name, which is added if it is new. */
  site(name: string): FoundSite {
    return this.sites.getOrInsert(name, { settings: {}, secrets: new Map() });
  }
}

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

/** The site that a file or folder is named for. A bare word, such as `shared`, is none. */
export function siteNameOf(entry: string): string | undefined {
  const parsed = parseSiteName(entry);
  return parsed && (parsed.host.includes(".") || parsed.host === "localhost") ? parsed.name : undefined;
}

export function readText(path: string): string {
  return readConfigText(path, "the file");
}

export function readJson<Schema extends v.GenericSchema>(path: string, schema: Schema): v.InferOutput<Schema> {
  // The parser's own message would quote the text, which may be a key.
  const { success, output } = v.safeParse(v.pipe(v.string(), v.parseJson()), readText(path));
  if (!success) throw new WalnutError("E_INVALID", "the file is not valid JSON");
  return validate(schema, output);
}
