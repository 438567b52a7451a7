// The site key `on-demand`: customers' own domains, which the site's app admits one by one.
import { BoundedMap } from "../base/bounded-map.ts";
import { type Clock, DAY, HOUR, MINUTE, SECOND } from "../base/clock.ts";
import { messageOf, reasonOf } from "../base/errors.ts";
import { KeyedMutex } from "../base/locks.ts";
import { log } from "../base/log.ts";
import { canonicalHost, isIpAddress } from "../base/net/hostname.ts";
import type { Site } from "../sites/site.ts";
import type { Sites } from "../sites/sites.ts";
import type { Admission } from "../store/certificates.ts";
import type { Store } from "../store/store.ts";
import type { Certificates } from "./certificates.ts";

// Anyone can make up names, so each thing that one costs has a bound.
const [ASK_BURST, ASKS_A_SECOND, ASK_WITHIN] = [20, 2, 5 * SECOND];
const [REFUSALS_KEPT, REFUSED_FOR] = [1000, MINUTE];
const [NEW_AN_HOUR, UNPROVED_AN_HOUR] = [60, 20];
// A handshake has 15 s.
const HOLD_HANDSHAKE = 12 * SECOND;

interface Parts {
  sites: Pick<Sites, "table" | "serveOnDemand">;
  certificates: Pick<Certificates, "wanted" | "heldFor" | "attemptsOf" | "remove">;
  store: Store["onDemandNames"];
  clock: Clock;
  /** False with `tls: off`. */
  orders: boolean;
  /** Tells the other processes to load. */
  announce(): Promise<void>;
}

/** Rejects unless the app says yes or no. The URL may hold a secret, so no error quotes it. */
async function ask({ settings, source }: Site, name: string): Promise<boolean> {
  const url = new URL(settings["on-demand"]?.ask ?? "");
  url.searchParams.set("domain", name);
  const failure = (cause: string): Error => new Error(`the "ask" URL of ${source} gave no answer: ${cause}`);
  const reply = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(ASK_WITHIN) }).catch(
    (error: unknown) => Promise.reject(failure(reasonOf(error))),
  );
  void reply.body?.cancel().catch(() => {});
  const { ok, status } = reply;
  if (ok || (status >= 400 && status < 500 && status !== 408 && status !== 429)) return ok;
  throw failure(`status ${status}`);
}

export class OnDemand {
  readonly #parts: Parts;
  readonly #mutex = new KeyedMutex();
  readonly #refusedAt = new BoundedMap<string, number>(REFUSALS_KEPT);
  readonly #deciding = new Map<string, Promise<void>>();
  /** Why a site's app could not be asked the last time. A change of its file clears that. */
  readonly #failures = new WeakMap<Site, { cause: string; at: number }>();
  #admitted = new Map<string, Admission>();
  #asksLeft = ASK_BURST;
  #askedAt = 0;
  #warnedAt = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  load(): Promise<void> {
    return this.#mutex.run("store", () => this.#read());
  }

  problems(): string[] {
    const { sites, clock } = this.#parts;
    const failures = sites.table.onDemandSites.flatMap((site) => this.#failures.get(site) ?? []);
    const next = "no new name is admitted until it answers, so start that app, or correct the URL";
    return failures.filter(({ at }) => Math.abs(clock.now() - at) < HOUR).map(({ cause }) => `${cause}; ${next}`);
  }

  /** Has a name that nothing serves put to the sites' apps. Undefined if that is not to be. Never rejects. */
  consider(name: string): Promise<void> | undefined {
    const underWay = this.#deciding.get(name);
    if (underWay || !this.#isOpen(name) || !this.#takeAsk()) return underWay;
    const deciding = this.#decide(name)
      .catch((error: unknown) => this.#warn(`cannot admit a name on demand: ${messageOf(error)}`))
      .finally(() => this.#deciding.delete(name));
    this.#deciding.set(name, deciding);
    return deciding;
  }

  /** Resolves when a handshake for the name has nothing more to wait for. */
  async holdHandshake(name: string): Promise<void> {
    const { certificates, clock } = this.#parts;
    const deadline = performance.now() + HOLD_HANDSHAKE;
    await this.consider(name);
    const isNew = (): boolean => Math.abs(clock.now() - (this.#admitted.get(name)?.admittedAt ?? 0)) < HOLD_HANDSHAKE;
    const isComing = (): boolean => isNew() && !certificates.heldFor(name) && !certificates.attemptsOf(name).reason;
    while (isComing() && performance.now() < deadline) await Bun.sleep(50);
  }

  /** Before an order. False if the app no longer admits the name, which is then dropped. Rejects if it does not say. */
  async approve(name: string): Promise<boolean> {
    const { sites, certificates, clock } = this.#parts;
    const site = sites.table.sites.get(certificates.wanted.get(name)?.onDemand ?? "");
    const justAsked = Math.abs(clock.now() - (this.#admitted.get(name)?.admittedAt ?? 0)) < HOLD_HANDSHAKE;
    if (!site || (justAsked && !certificates.heldFor(name)) || (await this.#ask(site, name))) return true;
    log.info(`${site.name} no longer admits ${name}`);
    this.#refusedAt.set(name, clock.now());
    await this.#drop([name]);
    return false;
  }

  /** Drops the names that are a day old and have no valid certificate. A visit has each asked about again. */
  async prune(): Promise<void> {
    const { certificates, clock } = this.#parts;
    const now = clock.now();
    const stale = [...this.#admitted.values()].filter(
      ({ name, admittedAt }) => now - admittedAt > DAY && (certificates.heldFor(name)?.notAfter ?? 0) < now,
    );
    if (stale.length > 0) await this.#drop(stale.map(({ name }) => name));
  }

  #isOpen(name: string): boolean {
    const { sites, certificates, clock } = this.#parts;
    if (sites.table.onDemandSites.length === 0 || sites.table.route(name) || certificates.wanted.has(name))
      return false;
    if (Math.abs(clock.now() - (this.#refusedAt.get(name) ?? 0)) < REFUSED_FOR) return false;
    return canonicalHost(name) === name && name.includes(".") && !name.includes("_") && !isIpAddress(name);
  }

  #takeAsk(): boolean {
    const now = this.#parts.clock.now();
    const regained = (Math.max(0, now - this.#askedAt) / SECOND) * ASKS_A_SECOND;
    [this.#asksLeft, this.#askedAt] = [Math.min(ASK_BURST, this.#asksLeft + regained), now];
    if (this.#asksLeft < 1) {
      this.#warn("unknown names arrive faster than on-demand asks about them, so some are turned away");
      return false;
    }
    this.#asksLeft--;
    return true;
  }

  #hasRoom(): boolean {
    const { certificates, clock, orders } = this.#parts;
    if (!orders) return true;
    const recent = [...this.#admitted.values()].filter(({ admittedAt }) => Math.abs(clock.now() - admittedAt) < HOUR);
    const unproved = recent.filter(({ name }) => !certificates.heldFor(name));
    return recent.length < NEW_AN_HOUR && unproved.length < UNPROVED_AN_HOUR;
  }

  async #decide(name: string): Promise<void> {
    const { sites, clock } = this.#parts;
    for (const site of sites.table.onDemandSites) {
      if ((await this.#ask(site, name).catch(() => false)) && (await this.#admit(name, site))) return;
    }
    this.#refusedAt.set(name, clock.now());
  }

  async #ask(site: Site, name: string): Promise<boolean> {
    try {
      const admits = await ask(site, name);
      this.#failures.delete(site);
      return admits;
    } catch (error) {
      this.#failures.set(site, { cause: messageOf(error), at: this.#parts.clock.now() });
      this.#warn(messageOf(error));
      throw error;
    }
  }

  async #admit(name: string, site: Site): Promise<boolean> {
    const { store, clock, announce } = this.#parts;
    const admitted = await this.#mutex.run("store", async () => {
      if (!this.#hasRoom()) return false;
      await store.add({ name, site: site.name, admittedAt: clock.now() });
      await this.#read();
      return true;
    });
    if (admitted) log.info(`${site.name} admits ${name}`);
    else this.#warn(`on-demand has taken as many new names as it may in an hour, so ${name} must come again`);
    if (admitted) await announce();
    return admitted;
  }

  async #drop(names: string[]): Promise<void> {
    const { store, certificates, announce } = this.#parts;
    for (const name of names) await store.remove(name);
    await this.load();
    await announce();
    // A site may have taken the name since.
    for (const name of names) if (!certificates.wanted.has(name)) await certificates.remove(name);
  }

  async #read(): Promise<void> {
    const { store, sites } = this.#parts;
    const rows = await store.list();
    this.#admitted = new Map(rows.map((row) => [row.name, row]));
    sites.serveOnDemand(new Map(rows.map(({ name, site }) => [name, site])));
  }

  /** A flood must not fill the log either. */
  #warn(message: string): void {
    const now = this.#parts.clock.now();
    if (Math.abs(now - this.#warnedAt) < MINUTE) return;
    this.#warnedAt = now;
    log.warn(message);
  }
}
