import { existsSync, type FSWatcher, watch } from "node:fs";
import { SECOND } from "../base/clock.ts";
import { reasonOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { LastGood } from "../config/last-good.ts";
import type { Layout } from "../config/layout.ts";
import type { Secrets } from "../config/secret-refs.ts";
import type { SiteName } from "../config/site-name.ts";
import { RouteTable } from "./route-table.ts";
import type { Site } from "./site.ts";
import { type Reading, readAgain, whileMissing } from "./site-reading.ts";
import { scanSites } from "./site-scan.ts";

// Editors save in several steps; reading between them would see a missing or empty file.
const SETTLE = 100;

/** Keeps the route table in step with sites/. */
export class Sites {
  table: RouteTable;
  /** Each names a file and a cause. */
  problems: string[] = [];
  /** Those of the option `cert-exports`. */
  exportFolders = (): string[] => [];
  readonly #layout: Layout;
  readonly #listeners: ((table: RouteTable) => void)[] = [];
  readonly #lastGood: LastGood;
  readonly #keeps: boolean;
  #unsaved = true;
  #readings = new Map<string, Reading>();
  #served = 0;
  #primary: string | undefined;
  #secrets: Secrets = new Map();
  #onDemand: ReadonlyMap<string, string> = new Map();
  #watcher: FSWatcher | undefined;
  #timer: Timer | undefined;
  #settling = false;

  /** One process of a root `keeps` the last good versions on disk. The others only read them. */
  constructor(
    layout: Layout,
    keeps: boolean,
    readonly cloudLabel: string,
  ) {
    this.table = new RouteTable([], undefined, cloudLabel);
    this.#layout = layout;
    this.#lastGood = new LastGood(layout, "sites");
    this.#keeps = keeps;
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
    this.refresh({ rebuild: moved, announced: true });
  }

  /** Takes the names that sites have admitted, each with its site. */
  serveOnDemand(names: ReadonlyMap<string, string>): void {
    if (Bun.deepEquals(names, this.#onDemand)) return;
    this.#onDemand = names;
    this.refresh({ rebuild: true });
  }

  /** Reads the files that changed, now. A change that was `announced` is known to be written in full. */
  refresh({ rebuild = false, announced = false } = {}): void {
    let scan: ReturnType<typeof scanSites>;
    try {
      scan = scanSites(this.#layout.sites);
    } catch (error) {
      // A command may look at a root whose folders have yet to be made.
      if (this.#readings.size === 0 && ![this.#layout.sites, this.#layout.run].some((path) => existsSync(path))) return;
      this.#report([`${this.#layout.sites} cannot be read: ${reasonOf(error)}; the sites stay as they were`]);
      return;
    }
    const before = this.#readings;
    let saved: Map<string, string> | undefined;
    const savedText = (name: string): string | undefined => {
      saved ??= this.#lastGood.read();
      return saved.get(name);
    };
    const context = {
      layout: this.#layout,
      secrets: this.#secrets,
      savedText,
      announced,
      exportFolders: this.exportFolders(),
    };
    this.#readings = new Map(
      [...scan.found].map(([name, found]) => [name, readAgain(found, before.get(name), context)]),
    );
    for (const [name, last] of before) {
      const kept = !announced && !scan.found.has(name) && whileMissing(last);
      if (kept) this.#readings.set(name, kept);
    }
    if (this.#keeps) this.#save(before);
    for (const name of before.keys()) if (!this.#readings.has(name)) log.info(`${name} is no longer in sites/`);
    const readings = [...this.#readings.values()];
    const sites = readings.flatMap(({ site }) => site ?? []);
    const changed =
      rebuild || sites.length !== this.#served || sites.some((site) => site !== before.get(site.name)?.site);
    this.#served = sites.length;
    if (changed) this.table = new RouteTable(sites, this.#primary, this.cloudLabel, this.#onDemand);
    this.#report([
      ...scan.problems,
      ...readings.flatMap(({ problem }) => problem ?? []),
      ...this.table.conflicts.values(),
    ]);
    if (changed) for (const listener of this.#listeners) listener(this.table);
  }

  /** After Walnut itself has changed or removed a site's file. */
  changed(name: string): void {
    this.refresh({ announced: true });
    if (this.#keeps) return;
    // No server saw this change. A later mistake must not bring back what it took away, such as a grant.
    const saved = this.#lastGood.read();
    if (saved.delete(name)) this.#lastGood.write(saved);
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

  #save(before: Map<string, Reading>): void {
    const readings = [...this.#readings];
    const same =
      before.size === readings.length &&
      readings.every(([name, { text }]) => before.has(name) && text === before.get(name)?.text);
    if (same && !this.#unsaved) return;
    const texts = new Map(readings.flatMap(([name, { text }]) => (text === undefined ? [] : [[name, text] as const])));
    this.#unsaved = !this.#lastGood.write(texts);
  }

  #report(problems: string[]): void {
    const known = new Set(this.problems);
    for (const problem of problems) if (!known.has(problem)) log.warn(problem);
    this.problems = problems;
  }
}
