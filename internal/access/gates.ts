import { MINUTE } from "../base/clock.ts";
import type { Visit } from "../base/http/visit.ts";
import type { Site } from "../sites/site.ts";
import type { Store } from "../store/store.ts";
import { refusalOf } from "./address-rules.ts";
import { serveSignIn } from "./entry.ts";
import { Gate, type GateParts } from "./gate.ts";
import { stillHolds } from "./identity.ts";
import { SessionCache } from "./session-cache.ts";

const SWEEP_EVERY = 500;

/** A request, stream or WebSocket in progress. */
export interface Exchange {
  visit: Visit;
  /** The version that let it in. */
  site: Site;
  /** The state of things by which it was last judged. */
  judgedBy?: object;
}

/** The gates of all sites. It also breaks off what they let in, once they would no longer do so. */
export class Gates {
  readonly #parts: GateParts;
  readonly #exchanges: ReadonlySet<Exchange>;
  readonly #gates = new WeakMap<Site, Gate>();
  #state = {};

  constructor(parts: Omit<GateParts, "sessions"> & { store: Store }, exchanges: ReadonlySet<Exchange>) {
    this.#parts = { ...parts, sessions: new SessionCache(parts.store.cloudSessions) };
    this.#exchanges = exchanges;
    // This catches one that was on its way in during a change.
    setInterval(() => this.#sweep(), SWEEP_EVERY).unref();
    // Sessions also end by their age.
    setInterval(() => this.judgeAgain(), MINUTE).unref();
  }

  of(site: Site): Gate | undefined {
    const { access } = site.settings;
    return access && this.#gates.getOrInsertComputed(site, () => new Gate(this.#parts, site, access));
  }

  /** Whether the request has a password for any site on its host. */
  hasPassword(visit: Visit): boolean {
    const route = visit.header("authorization") ? this.#parts.sites.table.route(visit.host) : undefined;
    return route?.door === "pages" && route.mounts.some((site) => this.of(site)?.hasPassword(visit) ?? false);
  }

  serveSignIn(visit: Visit): Promise<Response> {
    return serveSignIn(this.#parts, visit);
  }

  async reloadPeople(): Promise<void> {
    await this.#parts.sessions.reload();
    this.judgeAgain();
  }

  judgeAgain(): void {
    this.#state = {};
    this.#sweep();
  }

  #sweep(): void {
    for (const exchange of this.#exchanges) {
      if (exchange.judgedBy === this.#state) continue;
      exchange.judgedBy = this.#state;
      const drop = (): void => exchange.visit.wire?.drop();
      this.#mayGoOn(exchange).then((may) => may || drop(), drop);
    }
  }

  async #mayGoOn({ visit, site: admitting }: Exchange): Promise<boolean> {
    // A new site may have taken its host or its path.
    const route = this.#parts.sites.table.route(visit.host);
    const site = route?.door === "pages" ? route.mounts.siteFor(visit) : undefined;
    if (site?.name !== admitting.name && admitting.settings.access) return false;
    if (!site) return true;
    if (refusalOf(visit, site)) return false;
    const gate = this.of(site);
    if (!gate) return true;
    const identity = await gate.readmit(visit);
    return identity !== null && stillHolds(visit.upstreamHeaders, identity);
  }
}
