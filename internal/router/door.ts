// What the api, assets and webhooks doors share.

import { WalnutError } from "../base/errors.ts";
import { needsOpener, OPENER } from "../base/http/event-stream.ts";
import { isBodiless } from "../base/http/syntax.ts";
import type { Visit } from "../base/http/visit.ts";
import type { WireReply } from "../base/http/wire.ts";
import type { PackageReply, Packages } from "../packages/packages.ts";
import { type Body, discardBody } from "../sandbox/channel.ts";
import type { DoorRequest } from "../sandbox/protocol.ts";
import type { Addresses } from "../sites/addresses.ts";
import { ANY_ORIGIN } from "../sites/origin-schema.ts";
import type { PackageDoor, RouteTable } from "../sites/route-table.ts";
import type { Site } from "../sites/site.ts";
import { type Authority, replyWhileAuthorised, whileAuthorised } from "../tokens/authority.ts";
import type { User } from "../tokens/claims.ts";
import type { Tokens } from "../tokens/tokens.ts";
import type { CorsPolicy } from "./cors.ts";
import {
  type Credential,
  callAuthority,
  presentUser,
  readmit,
  replyAuthority,
  requireGrant,
} from "./door-authority.ts";
import { headersForPackage } from "./door-headers.ts";
import { isPublicPath, packagePath } from "./door-path.ts";

/** A request at a package door, once its site and package are known. */
export interface DoorCall {
  visit: Visit;
  site: Site;
  door: PackageDoor;
  packageId: string;
  /** Normalised, and without the door's prefix. */
  path: string;
  /** What it was admitted with, which is verified again for as long as the request lasts. */
  credential?: Credential;
}

/** A package that is part of Walnut. It stands behind the api door's rules, and gets the parsed JSON body. */
export type BuiltIn = (call: DoorCall, user: User | null, body: unknown) => Promise<Response>;

/** A site's rules that hold at all of its doors. Each throws its refusal. */
export interface SiteGuard {
  /** `access.from`, and a closed site. It may be asked again while a request lasts. */
  screen(visit: Visit, site: Site): void;
  /** `rate-limit` and `body-limit`, once for each request. */
  limit(visit: Visit, site: Site): Visit;
}

export interface DoorParts {
  guard: SiteGuard;
  sites: { readonly table: RouteTable };
  tokens: Tokens;
  addresses: Addresses;
  packages: Pick<Packages, "fetch">;
  builtIns: ReadonlyMap<string, BuiltIn>;
}

const TOKEN_IN_QUERY = /[?&](?:access(?:_|%5f)token=|[^?&=]*=(?:bearer(?:\+|%20))?eyJ[\w-]+\.eyJ[\w-]+\.)/i;

export function requireHttps(visit: Visit): void {
  if (visit.secure) return;
  throw new WalnutError("E_HTTPS_REQUIRED", "use https://; a token that was sent over plain HTTP may have been seen");
}

export function refuseTokenInQuery({ query }: Visit): void {
  if (!TOKEN_IN_QUERY.test(query)) return;
  throw new WalnutError("E_TOKEN_IN_QUERY", "send the token in an Authorization: Bearer header, never in the URL");
}

export function siteCors(site: Site, addresses: Addresses, credentials: boolean): CorsPolicy {
  return {
    allows: (origin) => addresses.isOriginOf(site, origin) || site.settings.origins.includes(origin),
    credentials,
    open: site.settings.origins.includes(ANY_ORIGIN),
  };
}

/** `path` is normalised, and has lost the site's mount. */
export function doorCallAt(
  visit: Visit,
  site: Site,
  door: PackageDoor,
  path: string,
  builtIns?: DoorParts["builtIns"],
): DoorCall {
  const target = packagePath(path, door);
  if (!target) throw new WalnutError("E_NOT_FOUND", `paths here begin with ${site.mount}/${door}/<package id>/`);
  requireGrant(site, target.packageId, builtIns);
  return { visit, site, door, ...target, credential: undefined };
}

/** The user of a token or cookie. Under /public/ there need be none, but one that is sent must be valid. */
export function admit(
  parts: DoorParts,
  call: DoorCall,
  token: string | undefined,
  kind: Credential["kind"] = "token",
): User | null | Promise<User> {
  const { visit, path } = call;
  if (token !== undefined) {
    call.credential = { kind, token, admittedAt: Date.now() };
    return presentUser(parts, call, call.credential.admittedAt);
  }
  if (!isPublicPath(path)) throw new WalnutError("E_NO_TOKEN", "send a token in an Authorization: Bearer header");
  if (visit.request.headers.has("authorization"))
    throw new WalnutError("E_BAD_TOKEN", "only Bearer tokens are accepted");
  return null;
}

/** Where the package is to be told something other than what the client sent. */
export type Overrides = Partial<Pick<DoorRequest, "headers" | "inflated"> & { query: string }>;

export async function passOn(
  parts: DoorParts,
  call: DoorCall,
  user: User | null,
  body: Body | undefined,
  { query = call.visit.query, ...overrides }: Overrides = {},
): Promise<PackageReply> {
  const { visit, site, door, packageId, path } = call;
  const { method } = visit.request;
  const url = `${parts.addresses.origin(visit.host)}${path}${query}`;
  const request = { door, method, url, headers: headersForPackage(visit.request, visit.clientIp), ...overrides };
  const bodiless = method === "GET" || method === "HEAD" || (body instanceof Uint8Array && body.length === 0);
  const given = bodiless ? undefined : body;
  const authority = callAuthority(parts, call, given);
  const sent = given instanceof ReadableStream ? whileAuthorised(given, authority) : given;
  let reply: PackageReply | undefined;
  try {
    reply = await parts.packages.fetch(site.name, packageId, request, user, sent, () =>
      readmit(parts, call, call.credential?.admittedAt),
    );
    // A long poll may outlast its session. A known token is checked at once, and needs no await.
    const verdict = authority();
    if (verdict instanceof Promise) await verdict;
    return reply;
  } catch (error) {
    if (reply) discardBody(reply);
    // A package that failed because its upload was cut is not the cause.
    else await authority();
    throw error;
  }
}

async function streamReply(
  visit: Visit,
  body: ReadableStream<Uint8Array>,
  head: { status: number; headers: Headers },
  authority: Authority,
): Promise<Response> {
  const guarded = await replyWhileAuthorised(body, authority);
  visit.keepOpen();
  if (!needsOpener(visit, head.headers)) return new Response(guarded, head);
  const opened = new TransformStream({ start: (controller) => controller.enqueue(OPENER) });
  return new Response(guarded.pipeThrough(opened), head);
}

/** The event stream of `env.channels.respond`. Its heartbeats keep it open, and a client that reads none times out. */
export async function channelsReply(
  parts: DoorParts,
  call: DoorCall,
  headers: Headers,
  listen: NonNullable<PackageReply["listen"]>,
): Promise<Response> {
  headers.set("content-type", "text/event-stream");
  headers.set("cache-control", "no-store, no-transform");
  headers.delete("content-encoding");
  const authority = replyAuthority(parts, call, headers);
  // While a status can still say why.
  await authority();
  if (call.visit.request.method === "HEAD") return new Response(null, { headers });
  let unpin: (() => void) | undefined;
  const stream = listen({ authority, ended: () => unpin?.() });
  unpin = call.credential && parts.tokens.pin(call.credential.token);
  return new Response(stream, { headers });
}

/** A package's reply as a Response, with the door's headers. A stream ends when its caller's authority does. */
export function replyWith(
  parts: DoorParts,
  call: DoorCall,
  status: number,
  headers: Headers,
  body: Body | undefined,
): Response | Promise<Response> {
  const bodiless = isBodiless(status) || call.visit.request.method === "HEAD";
  if (body instanceof ReadableStream && bodiless) void body.cancel();
  if (bodiless || !body) return new Response(null, { status, headers });
  if (body instanceof ReadableStream)
    return streamReply(call.visit, body, { status, headers }, replyAuthority(parts, call, headers));
  const reply: WireReply = new Response(body, { status, headers });
  if (call.visit.wire) reply.buffered = true;
  return reply;
}
