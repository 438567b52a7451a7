import { CHALLENGE_PATH } from "../acme/http-challenges.ts";
import { WalnutError } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import { refuseClimbing } from "../base/http/path-readings.ts";
import { type Answer, type Handler, revised, type Visit } from "../base/http/visit.ts";
import { refuseDisguised, respelt } from "../sites/mounts.ts";
import { type PackageDoor, siteAt } from "../sites/route-table.ts";
import type { Site } from "../sites/site.ts";
import { apiDoor } from "./api-door.ts";
import { assetsDoor } from "./assets-door.ts";
import { withCors } from "./cors.ts";
import { type DoorParts, requireHttps, siteCors } from "./door.ts";
import { normalisePath } from "./door-path.ts";
import { withErrorPage } from "./error-page.ts";
import { notFoundPage, type PagesDoor, redirect } from "./pages-door.ts";
import { webhooksDoor } from "./webhooks-door.ts";

export interface RouterParts extends DoorParts {
  pages: PagesDoor;
  cloud: Handler;
  admin: Handler;
  /** The first run's handler, for the requests that are its own. */
  setup(visit: Visit, knownHost: boolean): Handler | undefined;
  challenge(token: string): Promise<string | undefined>;
  /** For a host that has no route. Settles once it has one, if it is to. */
  admit(host: string): Promise<void> | undefined;
  isPubliclyTrusted(host: string): boolean;
}

const DOORS = { api: apiDoor, assets: assetsDoor, webhooks: webhooksDoor };

export function createRouter(parts: RouterParts): Handler {
  function toPackage(visit: Visit, door: PackageDoor, site: Site, path: string): Answer {
    parts.guard.screen(visit, site);
    let limited: Visit;
    try {
      limited = parts.guard.limit(visit, site);
    } catch (error) {
      // So that the site's own scripts can read why.
      return withCors(visit.request, siteCors(site, parts.addresses, door === "assets"), () => Promise.reject(error));
    }
    return DOORS[door](parts, limited, site, path);
  }

  function toDoor(visit: Visit, mayAsk = true): Answer {
    const { host, path, query, secure } = visit;
    const route = parts.sites.table.route(host);
    const admitting = !route && mayAsk && !visit.extraPort && parts.admit(host);
    if (admitting) return admitting.then(() => toDoor(visit, false));
    const setup = parts.setup(visit, route !== undefined);
    if (setup) return setup(visit);
    if (!route || (visit.extraPort && route.door !== "pages" && route.door !== "alias")) return notFoundPage();
    switch (route.door) {
      case "alias":
        return redirect(visit, `${parts.addresses.origin(route.host)}${route.mount}${path}${query}`);
      case "pages": {
        const site = route.mounts.siteFor(visit);
        const port = site && parts.addresses.extraPort(site);
        const isRightPort = secure ? port === visit.extraPort : site?.settings["plain-http"];
        if (!isRightPort) return redirect(visit, `${parts.addresses.origin(host, port)}${path}${query}`);
        if (!site) return notFoundPage();
        if (path[1] === "/" || path[1] === "%") refuseDisguised(path, site, route.mounts);
        const spelling = respelt(path, site.mount);
        return parts.pages(spelling === path ? visit : revised(visit, { path: spelling }), site);
      }
      case "cloud":
        return secure ? parts.cloud(visit) : redirect(visit, `${parts.addresses.origin(host)}${path}${query}`);
      case "admin":
        requireHttps(visit);
        return parts.admin(visit);
      default: {
        requireHttps(visit);
        const normalised = normalisePath(path);
        const site = siteAt(route.sites, normalised);
        if (!site) throw new WalnutError("E_NOT_FOUND", "no package is granted here");
        return toPackage(visit, route.door, site, normalised.slice(site.mount.length));
      }
    }
  }

  /** A token that is not ours falls through, as a proxied app may be answering a challenge of its own. */
  async function answerChallenge(visit: Visit): Promise<Response> {
    const token = visit.path.slice(CHALLENGE_PATH.length);
    refuseClimbing(`/${token}`);
    const answer = await parts.challenge(token);
    return answer === undefined ? toDoor(visit) : new Response(answer);
  }

  /** The package doors and the admin API are for programs, whoever asks. */
  function isForPeople({ host }: Visit): boolean {
    const door = parts.sites.table.route(host)?.door ?? "pages";
    return door !== "admin" && !(door in DOORS);
  }

  function finish(visit: Visit, given: Response): Response {
    const reply = given.status >= 400 && isForPeople(visit) ? withErrorPage(visit.request, given) : given;
    if (visit.secure && parts.isPubliclyTrusted(visit.host) && !reply.headers.has("strict-transport-security")) {
      reply.headers.set("strict-transport-security", "max-age=31536000");
    }
    return reply;
  }

  return (visit) => {
    try {
      const answer = visit.path.startsWith(CHALLENGE_PATH) ? answerChallenge(visit) : toDoor(visit);
      if (!(answer instanceof Promise)) return finish(visit, answer);
      return answer.then(
        (reply) => finish(visit, reply),
        (error: unknown) => finish(visit, errorReply(error)),
      );
    } catch (error) {
      return finish(visit, errorReply(error));
    }
  };
}
