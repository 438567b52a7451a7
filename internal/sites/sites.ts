import { existsSync, type FSWatcher, watch } from "node:fs";
import { SECOND } from "../base/clock.ts";
import { reasonOf, tryRead, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { LastGood } from "../config/last-good.ts";
import type { Layout } from "../config/layout.ts";
import type { Secrets } from "../config/secret-refs.ts";
import type { SiteName } from "../config/site-name.ts";
import { cannotRead } from "../config/yaml-file.ts";
import { readSite, siteText } from "./read-site.ts";
import { RouteTable } from "./route-table.ts";
import type { Site } from "./site.ts";
import { type Found, scanSites } from "./site-scan.ts";

// Editors save in several steps; reading between them would see a missing or empty file.
const SETTLE = 100;

interface Reading {
  name: SiteName;
  stamp: string;
  /** The last good version. */
  site?: Site;
  /** What that version was read from. */
  text?: string;
  problem?: string;
}

/** Keeps the route table in step with sites/. */
export class Sites {
  table: RouteTable;
  /** Each names a file and a cause. */
  problems: string[] = [];
  readonly #layout: Layout;
  readonly #listeners: ((table: RouteTable) => void)[] = [];
  readonly #lastGood: LastGood;
  readonly #keeps: boolean;
  #unsaved = true;
  #readings = new Map<string, Reading>();
  #served = 0;
  #primary: string | undefined;
  #secrets: Secrets = new Map();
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
    this.refresh(moved);
  }

  /** Reads the files that changed, now. */
  refresh(rebuild = false): void {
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
    this.#readings = new Map(
      [...scan.found].map(([name, found]) => [name, this.#read(found, before.get(name), savedText)]),
    );
    if (this.#keeps) this.#save(before);
    for (const name of before.keys()) if (!this.#readings.has(name)) log.info(`${name} is no longer in sites/`);
    const readings = [...this.#readings.values()];
    const sites = readings.flatMap(({ site }) => site ?? []);
    const changed =
      rebuild || sites.length !== this.#served || sites.some((site) => site !== before.get(site.name)?.site);
    this.#served = sites.length;
    if (changed) this.table = new RouteTable(sites, this.#primary, this.cloudLabel);
    this.#report([
      ...scan.problems,
      ...readings.flatMap(({ problem }) => problem ?? []),
      ...this.table.conflicts.values(),
    ]);
    if (changed) for (const listener of this.#listeners) listener(this.table);
  }

  /** After Walnut itself has changed or removed a site's file. */
  changed(name: string): void {
    this.refresh();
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

  #read(found: Found, last: Reading | undefined, savedText: (name: string) => string | undefined): Reading {
    if (last?.stamp === found.stamp) return last;
    const { name, file, folder } = found;
    try {
      const text = siteText(found, this.#layout);
      return { name, stamp: found.stamp, text, site: readSite(name, found, this.#layout, this.#secrets, text) };
    } catch (error) {
      const invalid = error instanceof WalnutError;
      const mistake = invalid ? error.message : cannotRead(`sites/${file ?? folder}`, error);
      // A file that could not be opened gets no stamp, so that it is tried again.
      const stamp = invalid ? found.stamp : "";
      // A folder that has turned into server code must stop being served as files.
      if (!file) return { name, stamp, problem: mistake };
      const text = last?.text ?? savedText(name.name);
      const site = text === undefined ? undefined : this.#standIn(found, text, last?.site);
      const outcome = site ? "the last good version is served" : "the site is not served";
      return { name, stamp, text, site, problem: `${mistake} (${outcome})` };
    }
  }

  /** What is served while a file is broken: its last good text, with today's secrets if it can be read with them. */
  #standIn(found: Found, text: string, served: Site | undefined): Site | undefined {
    const site = tryRead(() => readSite(found.name, found, this.#layout, this.#secrets, text));
    // A new object would count as a change of the site.
    return !site || Bun.deepEquals(site, served) ? served : site;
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
