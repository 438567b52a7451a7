// What private sites need of public ones too.
import { withoutGateCookies } from "../base/http/cookies.ts";
import { type Middleware, revised, type Visit } from "../base/http/visit.ts";
import type { Site } from "../sites/site.ts";
import type { Exchange } from "./gates.ts";

/** A browser sends a site the cookie and the saved password of a private site on the same host. */
export function hideCredentials(site: Site, hasPassword: (visit: Visit) => boolean): Middleware {
  return (next) => (visit) => {
    // A site's own gate has taken the cookies out.
    const sent = site.settings.access ? null : visit.header("cookie");
    const cookie = withoutGateCookies(sent);
    const hidden = cookie === sent ? visit : revised(visit, { upstreamHeaders: { cookie } });
    return next(hasPassword(visit) ? revised(hidden, { upstreamHeaders: { authorization: null } }) : hidden);
  };
}

/** A public site's WebSockets are listed too, as it may become private while they are open. */
export function listExchanges(site: Site, exchanges: Set<Exchange>): Middleware {
  return (next) => (visit) => {
    if (visit.wire) {
      const exchange = { visit, site };
      exchanges.add(exchange);
      visit.wire.onEnd(() => exchanges.delete(exchange));
    }
    return next(visit);
  };
}
