// The `error-pages` of a site file.
import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { reasonOf } from "../base/errors.ts";
import { errorReply, ownRefusals } from "../base/http/error-reply.ts";
import { type Middleware, mapReply } from "../base/http/visit.ts";
import { type Reading, Unreadable } from "../base/readers/value.ts";
import { decodeConfigText, formatBytes } from "../base/text.ts";
import type { Layout } from "../config/layout.ts";
import { asPage, wantsPage } from "../router/error-page.ts";
import type { Site } from "../sites/site.ts";

const MAX_BYTES = 512 * 1024;

function readPage(file: string, layout: Layout): Reading<string> {
  const path = resolve(layout.sites, file);
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= MAX_BYTES) return decodeConfigText(readFileSync(path), file);
    return new Unreadable(`${path} must be a file of at most ${formatBytes(MAX_BYTES)}`);
  } catch (error) {
    return new Unreadable(`${path} cannot be read: ${reasonOf(error)}`);
  }
}

export function errorPageProblems({ settings }: Site, layout: Layout): string[] {
  return Object.entries(settings["error-pages"] ?? {}).flatMap(([status, file]) => {
    const page = readPage(file, layout);
    return page instanceof Unreadable ? `error-pages.${status}: ${page.reason}; Walnut's own page is shown` : [];
  });
}

/** Replaces only Walnut's own refusals, and only for a browser. */
export function errorPages({ settings }: Site, layout: Layout): Middleware {
  function shown(request: Request, reply: Response): Response {
    const file = settings["error-pages"]?.[reply.status];
    if (!file || !ownRefusals.has(reply)) return reply;
    const page = wantsPage(request) ? readPage(file, layout) : undefined;
    const chosen = typeof page === "string" ? asPage(reply, page) : reply;
    chosen.headers.append("vary", "Accept, Sec-Fetch-Dest");
    return chosen;
  }
  return (next) => (visit) => {
    const show = (reply: Response): Response => shown(visit.request, reply);
    try {
      const answer = next(visit);
      return mapReply(answer instanceof Promise ? answer.catch(errorReply) : answer, show);
    } catch (error) {
      return show(errorReply(error));
    }
  };
}
