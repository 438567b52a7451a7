import { tooLarge } from "../base/http/request-body.ts";
import { bearerToken, type Visit } from "../base/http/visit.ts";
import type { PackageReply } from "../packages/packages.ts";
import { discardBody } from "../sandbox/channel.ts";
import type { Site } from "../sites/site.ts";
import { fileReply } from "../static/representation.ts";
import { serveSession, sessionCookie } from "./assets-session.ts";
import { withCors } from "./cors.ts";
import {
  admit,
  channelsReply,
  type DoorParts,
  doorCallAt,
  passOn,
  refuseTokenInQuery,
  replyWith,
  siteCors,
} from "./door.ts";
import { headersForClient } from "./door-headers.ts";

// An uploaded page or SVG gets no origin and runs no script.
const SANDBOX = "sandbox; default-src 'none'; img-src 'self' data:; media-src 'self'; style-src 'unsafe-inline'";

/** The package may choose how long a browser keeps a reply, but no shared cache may keep it. */
function privately(cacheControl: string | null): string {
  const directives = (cacheControl ?? "no-cache").split(",").map((directive) => directive.trim());
  return [
    "private",
    ...directives.filter((directive) => /^(?:max-age=\d+|no-\w+|immutable|must-revalidate)$/i.test(directive)),
  ].join(", ");
}

/** Hands the body to `send`, and breaks it off if it passes the site's `body-limit`. */
async function upload(
  { request: { body }, maxBody }: Visit,
  send: (body?: ReadableStream<Uint8Array>) => Promise<PackageReply>,
): Promise<PackageReply> {
  if (!body || maxBody === undefined) return send(body ?? undefined);
  let size = 0;
  const measure = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      size += chunk.length;
      if (size > maxBody) throw tooLarge(maxBody);
      controller.enqueue(chunk);
    },
  });
  const reply = await send(body.pipeThrough(measure)).catch((error: unknown) => {
    if (size <= maxBody) throw error;
  });
  if (reply && size <= maxBody) return reply;
  // Whatever the package made of the broken body, the limit is the cause.
  if (reply) discardBody(reply);
  throw tooLarge(maxBody);
}

/** Any bytes in and out. The cookie counts only for reading, so that another site cannot make a browser write. */
export function assetsDoor(parts: DoorParts, visit: Visit, site: Site, path: string): Promise<Response> {
  const { request } = visit;
  return withCors(request, siteCors(site, parts.addresses, true), async () => {
    refuseTokenInQuery(visit);
    if (path === "/session") return serveSession(request, site, parts.tokens);
    const call = doorCallAt(visit, site, "assets", path);
    const bearer = bearerToken(request);
    const reading = request.method === "GET" || request.method === "HEAD";
    const cookie = reading && !bearer ? sessionCookie(request, site) : undefined;
    const user = await (cookie ? admit(parts, call, cookie, "cookie") : admit(parts, call, bearer));
    // The package's timeout, which an upload extends for as long as it moves, takes over from the server's.
    if (!reading) visit.keepOpen();
    const reply = await upload(visit, (body) => passOn(parts, call, user, body));
    const headers = headersForClient(reply.headers);
    headers.set("content-security-policy", SANDBOX);
    headers.set("cache-control", privately(headers.get("cache-control")));
    headers.append("vary", "Cookie, Authorization");
    if (reply.listen) return channelsReply(parts, call, headers, reply.listen);
    if (!reply.file) return replyWith(parts, call, reply.status, headers, reply.body);
    if (!headers.has("content-type")) headers.set("content-type", reply.file.type);
    headers.set("etag", `"${reply.file.version}"`);
    return fileReply(request, reply.file.pathOnDisk, headers);
  });
}
