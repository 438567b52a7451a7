// Each part is loaded by the first site that uses it.
import type { Exchange, Gates } from "../access/gates.ts";
import type { RateCounts } from "../access/rate-counts.ts";
import { WalnutError } from "../base/errors.ts";
import type { Handler, Visit } from "../base/http/visit.ts";
import type { SiteGuard } from "../router/door.ts";
import type { SiteMiddleware } from "../router/middleware.ts";
import { hasUpstream } from "../sites/content.ts";
import type { Site } from "../sites/site.ts";
import type { Core } from "./core.ts";
import type { SignIn } from "./sign-in.ts";

type AddressRules = typeof import("../access/address-rules.ts");
type Limits = typeof import("../access/limits.ts");

let addressRules: AddressRules | undefined;
let limits: Limits | undefined;
const publicSites = (): typeof import("../access/public-sites.ts") => require("../access/public-sites.ts");

export interface Access {
  middleware: SiteMiddleware[];
  guard: SiteGuard;
  /** Serves the gate's sign-in page at `cloud.<primary>`, and leaves the rest to `otherwise`. */
  cloud(otherwise: Handler): Handler;
}

const isScreened = ({ closed, settings }: Site): boolean => Boolean(closed ?? settings.access?.from);
const isLimited = ({ settings }: Site): boolean => (settings["rate-limit"] ?? settings["body-limit"]) !== undefined;
const isPrivate = ({ closed, settings }: Site): boolean => Boolean(closed ?? settings.access);

export function wireRateCounts({ peers }: Core): () => RateCounts {
  let loaded: RateCounts | undefined;
  function counts(): RateCounts {
    if (loaded) return loaded;
    const module: typeof import("../access/rate-counts.ts") = require("../access/rate-counts.ts");
    loaded = new module.RateCounts(peers);
    return loaded;
  }
  peers.on("rate-counts", (message) => message && counts().hear(message));
  return counts;
}

function siteGuard(counts: () => RateCounts): SiteGuard {
  return {
    screen(visit, site) {
      if (!isScreened(site)) return;
      addressRules ??= require("../access/address-rules.ts") as AddressRules;
      const refusal = addressRules.refusalOf(visit, site);
      if (refusal) throw refusal;
    },
    limit(visit, site) {
      if (!isLimited(site)) return visit;
      limits ??= require("../access/limits.ts") as Limits;
      return limits.withinLimits(visit, site, counts().requests);
    },
  };
}

export function wireAccess(core: Core, signIn: SignIn, counts: () => RateCounts): Access {
  const { sites, store, tokens, addresses, lifecycle } = core;
  const guard = siteGuard(counts);
  const exchanges = new Set<Exchange>();
  let loaded: Gates | undefined;

  function gates(): Gates {
    if (loaded) return loaded;
    const module: typeof import("../access/gates.ts") = require("../access/gates.ts");
    loaded = new module.Gates({ sites, store, tokens, addresses, page: signIn.page, counts: counts() }, exchanges);
    void loaded.reloadPeople();
    return loaded;
  }

  function follow(): void {
    if (loaded || sites.table.sites.values().some(isPrivate)) gates().judgeAgain();
  }

  const lacksSignIn = ({ settings }: Site): boolean => !sites.table.hasCloud && settings.access?.people !== undefined;

  const addressesAndLimits: SiteMiddleware = (site) => {
    if (!isScreened(site) && !isLimited(site)) return undefined;
    return (next) => (visit) => {
      guard.screen(visit, site);
      return next(guard.limit(visit, site));
    };
  };

  const signInGate: SiteMiddleware = (site) => {
    const gate = site.settings.access && gates().of(site);
    if (!gate) return undefined;
    return (next) => (visit) => {
      if (lacksSignIn(site)) throw new WalnutError("E_UNAVAILABLE", "this site is private, and has no sign-in page");
      return gate.serve(visit, next);
    };
  };

  const hasPassword = (visit: Visit): boolean => loaded?.hasPassword(visit) ?? false;
  const hideCredentials: SiteMiddleware = (site) =>
    hasUpstream(site) ? publicSites().hideCredentials(site, hasPassword) : undefined;
  const listExchanges: SiteMiddleware = (site) =>
    hasUpstream(site) || site.settings.access ? publicSites().listExchanges(site, exchanges) : undefined;

  signIn.onChange(async () => loaded?.reloadPeople());
  lifecycle.onStart(() => {
    sites.onChange(follow);
    follow();
  });
  core.troubles.push(() => {
    const advice = 'people sign in at a name under the primary domain, and there is none; see "walnut domain set"';
    return [...sites.table.sites.values()]
      .filter(lacksSignIn)
      .map(({ source }) => `${source}: ${advice} (the site answers 503)`);
  });
  return {
    middleware: [addressesAndLimits, signInGate, hideCredentials, listExchanges],
    guard,
    cloud: (otherwise) => (visit) =>
      /^\/sign-in(?:\/|$)/.test(visit.path) ? gates().serveSignIn(visit) : otherwise(visit),
  };
}
