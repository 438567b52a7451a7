import { type FSWatcher, watch } from "node:fs";
import { SECOND } from "../base/clock.ts";
import { messageOf, reasonOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Layout } from "../config/layout.ts";
import type { Secrets } from "../config/secret-refs.ts";
import { readSite } from "./read-site.ts";
import { RouteTable } from "./route-table.ts";
import type { Site } from "./site.ts";
import type { SiteName } from "./site-name.ts";
import { type Found, scanSites } from "./site-scan.ts";

// Editors save in several steps; reading between them would see a missing or empty file.
const SETTLE = 100;

interface Reading {
  name: SiteName;
  stamp: string;
  /** The last good version. */
  site?: Site;
  problem?: string;
}

/** Keeps the route table in step with sites/. */
export class Sites {
  table = new RouteTable([], undefined);
  /** Each names a file and a cause. */
  problems: string[] = [];
  readonly #layout: Layout;
  readonly #listeners: ((table: RouteTable) => void)[] = [];
  #readings = new Map<string, Reading>();
  #served = 0;
  #primary: string | undefined;
  #secrets: Secrets = new Map();
  #watcher: FSWatcher | undefined;
  #timer: Timer | undefined;
  #settling = false;

  constructor(layout: Layout) {
    this.#layout = layout;
  }

  get primary(): string | undefined {
    return this.#primary;
  }

  /** Those that the site files were last read with. */
  get secrets(): Secrets {
    return this.#secrets;
  }

  onChange(listener: (table: RouteTable) => void): void {
    this.#listeners.push(listener);
  }

  /** Reads the sites for this primary domain and these secrets. */
  load(primary: string | undefined, secrets: Secrets): void {
    if (!Bun.deepEquals(secrets, this.#secrets)) for (const reading of this.#readings.values()) reading.stamp = "";
    const moved = primary !== this.#primary;
    this.#primary = primary;
    this.#secrets = secrets;
    this.refresh(moved);
  }

  /** Reads the files that changed, now. */
  refresh(rebuild = false): void {
    let scan: ReturnType<typeof scanSites>;
    try {
      scan = scanSites(this.#layout.sites);
    } catch (error) {
      this.#report([`${this.#layout.sites} cannot be read: ${reasonOf(error)}; the sites stay as they were`]);
      return;
    }
    const before = this.#readings;
    this.#readings = new Map([...scan.found].map(([name, found]) => [name, this.#read(found, before.get(name))]));
    for (const name of before.keys()) if (!this.#readings.has(name)) log.info(`${name} is no longer in sites/`);
    const readings = [...this.#readings.values()];
    const sites = readings.flatMap(({ site }) => site ?? []);
    const changed =
      rebuild || sites.length !== this.#served || sites.some((site) => site !== before.get(site.name)?.site);
    this.#served = sites.length;
    if (changed) this.table = new RouteTable(sites, this.#primary);
    this.#report([
      ...scan.problems,
      ...readings.flatMap(({ problem }) => problem ?? []),
      ...this.table.conflicts.values(),
    ]);
    if (changed) for (const listener of this.#listeners) listener(this.table);
  }

  /** Everything in sites/, with the sites that a mistake keeps from being served. */
  list(): { name: SiteName; site?: Site; problem?: string }[] {
    const { sites, conflicts } = this.table;
    return [...this.#readings].map(([key, { name, problem }]) => {
      return { name, site: sites.get(key), problem: problem ?? conflicts.get(key) };
    });
  }

  /** Events make changes prompt. The timer catches what sends none: linked files and network file systems. */
  watch(): void {
    try {
      this.#watcher = watch(this.#layout.sites, () => this.#refreshAfter(SETTLE)).on("error", () => {});
    } catch (error) {
      log.warn(`cannot watch sites/: ${reasonOf(error)}; checking it on a timer instead`);
    }
    this.#refreshAfter(SECOND);
  }

  stop(): void {
    this.#watcher?.close();
    clearTimeout(this.#timer);
  }

  #refreshAfter(delay: number): void {
    // A stream of events must not keep putting the reading off.
    if (delay === SETTLE && this.#settling) return;
    this.#settling = delay === SETTLE;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      const started = performance.now();
      this.refresh();
      // With thousands of sites the timer slows down, to stay near 1% of a core.
      this.#refreshAfter(Math.min(30 * SECOND, Math.max(SECOND, 100 * (performance.now() - started))));
    }, delay);
  }

  #read(found: Found, last: Reading | undefined): Reading {
    if (last?.stamp === found.stamp) return last;
    try {
      return { name: found.name, stamp: found.stamp, site: readSite(found.name, found, this.#layout, this.#secrets) };
    } catch (error) {
      const invalid = error instanceof WalnutError;
      const problem = invalid ? error.message : `sites/${found.file ?? found.folder}: ${messageOf(error)}`;
      // A file that could not be opened gets no stamp, so that it is tried again.
      const stamp = invalid ? found.stamp : "";
      // A folder that has turned into server code must stop being served as files.
      return { name: found.name, stamp, site: found.file ? last?.site : undefined, problem };
    }
  }

  #report(problems: string[]): void {
    const known = new Set(this.problems);
    for (const problem of problems) if (!known.has(problem)) log.warn(problem);
    this.problems = problems;
  }
}
