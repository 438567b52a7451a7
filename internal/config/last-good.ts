import { existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import * as v from "valibot";
import { writeAtomically } from "../base/disk/atomic-write.ts";
import { reasonOf, tryRead } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Layout } from "./layout.ts";

const textsSchema = v.array(v.tuple([v.string(), v.string()]));

/**
 * The texts that last worked, as they were written, so secrets are still references.
 * All sites share one file, which makes a change one write however many there are.
 */
export class LastGood {
  readonly #path: string;
  #failing = false;

  constructor(layout: Layout, subject: "sites" | "options") {
    this.#path = join(layout.lastGood, `${subject}.json`);
  }

  /** A copy that is missing or damaged is no copy. */
  read(): Map<string, string> {
    return tryRead(() => new Map(v.parse(textsSchema, JSON.parse(readFileSync(this.#path, "utf8"))))) ?? new Map();
  }

  /** Writes only what differs, and returns whether the disk has it. A full disk must not stop the serving. */
  write(texts: ReadonlyMap<string, string>): boolean {
    try {
      if (texts.size === 0) this.remove();
      else if (!Bun.deepEquals(texts, this.read())) {
        mkdirSync(dirname(this.#path), { recursive: true, mode: 0o700 });
        writeAtomically(this.#path, JSON.stringify([...texts]), 0o600);
      }
      this.#failing = false;
    } catch (error) {
      const risk = "after a mistake and a restart, an older version would be served, or none";
      if (!this.#failing) log.warn(`cannot write ${this.#path}: ${reasonOf(error)}; ${risk}`);
      this.#failing = true;
    }
    return !this.#failing;
  }

  remove(): void {
    if (existsSync(this.#path)) rmSync(this.#path);
  }
}
