import { realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import type { Visit } from "../base/visit.ts";
import { fileReply } from "./file-reply.ts";

function segmentsOf(path: string): string[] | undefined {
  try {
    const segments = path.split("/").filter(Boolean).map(decodeURIComponent);
    const hidden = (name: string): boolean => (name.startsWith(".") && name !== ".well-known") || /[/\\\0]/.test(name);
    return segments.some(hidden) ? undefined : segments;
  } catch {
    return undefined;
  }
}

async function inside(folder: string, segments: string[]): Promise<{ path: string; isFile: boolean } | undefined> {
  try {
    const [root, path] = await Promise.all([realpath(folder), realpath(join(folder, ...segments))]);
    return `${path}${sep}`.startsWith(`${root}${sep}`) ? { path, isFile: (await stat(path)).isFile() } : undefined;
  } catch {
    return undefined;
  }
}

/** Serves the file at `path`, which is the request's path less the site's mount. */
export async function serveFolder(visit: Visit, folder: string, path: string): Promise<Response> {
  if (visit.request.method !== "GET" && visit.request.method !== "HEAD") {
    return new Response("Method not allowed\n", { status: 405, headers: { allow: "GET, HEAD" } });
  }
  const segments = segmentsOf(path);
  const found = segments && (await inside(folder, path.endsWith("/") ? [...segments, "index.html"] : segments));
  if (!found) return new Response("Not found\n", { status: 404 });
  if (!found.isFile) return Response.redirect(`${visit.path.replace(/^\/+/, "/")}/${visit.query}`, 301);
  return fileReply(visit.request, found.path, new Headers({ "x-content-type-options": "nosniff" }));
}
