import { appSocketIn, worthRetrying } from "../apps/app-socket.ts";
import type { WalnutError } from "../base/errors.ts";
import { errorReply, plainReply } from "../base/http/error-reply.ts";
import { type Answer, type Handler, isWired, type Visit } from "../base/http/visit.ts";
import type { Layout } from "../config/layout.ts";
import { isUpstreamError, type Target } from "../proxy/target.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { Site } from "../sites/site.ts";
import { StaticSite } from "../static/static-site.ts";
import { wantsPage } from "./error-page.ts";
import { compose, type SiteMiddleware } from "./middleware.ts";

export type PagesDoor = (visit: Visit, site: Site) => Answer;

/** Told that a site's upstream replied, or else why it did not. */
type NoteRequest = (site: Site, error?: WalnutError) => void;

export function notFoundPage(): Response {
  return plainReply(404);
}

/** A redirect that keeps the method where that matters. */
export function redirect({ method }: Visit, location: string): Response {
  return plainReply(method === "GET" || method === "HEAD" ? 301 : 308, { location });
}

/** A URL with a query or a fragment names one page. Any other takes the rest of the path, and the query. */
function locationFor(url: URL, rest: string, query: string): string {
  if (url.search || url.hash) return url.href;
  return `${rest.length > 1 ? url.href.replace(/\/$/, "") + rest : url.href}${query}`;
}

function forwarding(
  site: Site,
  where: Omit<Target, "site" | "requestHeaders" | "timeout">,
  note: NoteRequest,
): Handler {
  const { name, settings } = site;
  const target = {
    ...where,
    site: name,
    requestHeaders: settings["proxy-headers"],
    timeout: settings["proxy-timeout"],
  };
  // Loaded here, so that a server of static sites never pays for it.
  const { forwarderTo }: typeof import("../proxy/forward.ts") = require("../proxy/forward.ts");
  const forward = forwarderTo(target);
  return async (visit) => {
    // Its connection is from just before the port moved. The dot keeps a path of two slashes from naming a host.
    if (!isWired(visit)) {
      return new Response(null, {
        status: 307,
        headers: { location: `/.${visit.path}${visit.query}`, connection: "close" },
      });
    }
    // A page's relative links work only below the mount's slash.
    if (target.strip !== "" && visit.path === target.strip && visit.method === "GET" && wantsPage(visit.request)) {
      return redirect(visit, `${visit.path}/${visit.query}`);
    }
    try {
      const reply = await forward(visit);
      note(site);
      return reply;
    } catch (error) {
      if (isUpstreamError(error)) note(site, error);
      return errorReply(error);
    }
  };
}

function handlerFor(site: Site, layout: Layout, { scheme }: Addresses, note: NoteRequest): Handler {
  const { content, mount, settings } = site;
  switch (content.kind) {
    case "folder": {
      const files = new StaticSite(content.path, { mount, spa: settings.spa, browse: settings.browse });
      return (visit) => files.serve(visit);
    }
    case "proxy": {
      const { upstreams, base } = content;
      return forwarding(site, { upstreams, scheme, strip: base === undefined ? "" : mount, base: base ?? "" }, note);
    }
    case "app": {
      const unix = appSocketIn(layout, site.name);
      const retry = (since: number): Promise<boolean> => worthRetrying(unix, since);
      return forwarding(site, { upstreams: [{ unix }], scheme, strip: mount, base: "", retry }, note);
    }
    case "redirect":
      return (visit) => redirect(visit, locationFor(content.url, visit.path.slice(mount.length), visit.query));
    case "nothing":
      return () => notFoundPage();
  }
}

/** Never reaches a package. Each version of a site has its handler and middleware composed once, at its first request. */
export function pagesDoor(
  layout: Layout,
  addresses: Addresses,
  note: NoteRequest,
  middleware: readonly SiteMiddleware[],
): PagesDoor {
  const handlers = new WeakMap<Site, Handler>();
  return (visit, site) => {
    let handler = handlers.get(site);
    if (!handler) {
      handler = compose(middleware, site, handlerFor(site, layout, addresses, note));
      handlers.set(site, handler);
    }
    return handler(visit);
  };
}
