import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import * as v from "valibot";
import { flushFolder, writeAtomically } from "../base/disk/atomic-write.ts";
import { tryRead } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";

const noteSchema = v.object({
  time: v.string(),
  files: v.number(),
  bytes: v.number(),
  /** The site's `pages` before this release, which is where a rollback leads. */
  replaced: v.optional(v.string()),
});

type ReleaseNote = v.InferOutput<typeof noteSchema>;

/** One site's releases on disk: `releases/<site>/<number>/`, never changed once there, and `<number>.json`. */
export class ReleaseFolder {
  readonly #folder: string;
  readonly #sites: string;

  constructor(layout: Layout, site: string) {
    this.#folder = join(layout.releases, site);
    this.#sites = layout.sites;
  }

  /** Newest first. */
  numbers(): number[] {
    const names = existsSync(this.#folder) ? readdirSync(this.#folder) : [];
    return names.flatMap((name) => (/^[1-9]\d*$/.test(name) ? Number(name) : [])).sort((a, b) => b - a);
  }

  /** Undefined where the note is lost or damaged; the release itself can still be served. */
  note(release: number): ReleaseNote | undefined {
    return tryRead(() => v.parse(noteSchema, JSON.parse(readFileSync(`${this.#path(release)}.json`, "utf8"))));
  }

  /** The `pages` value that serves a release. It is relative, so that the root can move. */
  pagesOf(release: number): string {
    return relative(this.#sites, this.#path(release));
  }

  /** The release that a `pages` value names, if it names one. */
  numberIn(pages: string | undefined): number | undefined {
    const name = relative(this.#folder, resolve(this.#sites, pages ?? "."));
    return /^[1-9]\d*$/.test(name) ? Number(name) : undefined;
  }

  /** Moves a finished folder in, under the next number. */
  add(folder: string, note: ReleaseNote): number {
    const release = (this.numbers()[0] ?? 0) + 1;
    mkdirSync(this.#folder, { recursive: true });
    // The note is first, since it is the step that a full disk refuses.
    writeAtomically(`${this.#path(release)}.json`, JSON.stringify(note));
    renameSync(folder, this.#path(release));
    flushFolder(this.#folder);
    return release;
  }

  /** The folder leaves its place in one step, so that no rollback finds half of it. `bin` is deleted by the caller. */
  discard(release: number, bin: string): void {
    renameSync(this.#path(release), join(bin, String(release)));
    rmSync(`${this.#path(release)}.json`, { force: true });
  }

  #path(release: number): string {
    return join(this.#folder, String(release));
  }
}
