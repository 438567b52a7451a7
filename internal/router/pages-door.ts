import type { Answer, Visit } from "../base/visit.ts";
import type { Site } from "../sites/site.ts";
import { serveFolder } from "../static/serve-folder.ts";

export type PagesDoor = (visit: Visit, site: Site) => Answer;

export function notFoundPage(): Response {
  return new Response("Not found\n", { status: 404 });
}

/** A redirect that keeps the method where that matters. */
export function redirect({ request }: Visit, location: string): Response {
  const status = request.method === "GET" || request.method === "HEAD" ? 301 : 308;
  return new Response(null, { status, headers: { location } });
}

/** Open to anyone, and never reaches a package. */
export function pagesDoor(): PagesDoor {
  return (visit, { content, mount }) => {
    return content.kind === "folder"
      ? serveFolder(visit, content.path, visit.path.slice(mount.length))
      : notFoundPage();
  };
}
