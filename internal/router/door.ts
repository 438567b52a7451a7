// What the api, assets and webhooks doors share.
import type { Tokens } from "../auth/tokens.ts";
import type { User } from "../auth/user.ts";
import { WalnutError } from "../base/errors.ts";
import { needsOpener, OPENER } from "../base/event-stream.ts";
import type { Visit } from "../base/visit.ts";
import type { PackageReply, Packages } from "../packages/packages.ts";
import type { Body } from "../sandbox/channel.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { PackageDoor } from "../sites/route-table.ts";
import type { Site } from "../sites/site.ts";
import type { CorsPolicy } from "./cors.ts";
import { headersForPackage } from "./door-headers.ts";
import { isPublicPath, packagePath } from "./door-path.ts";

/** A request at a package door, once its site and package are known. */
export interface Knock {
  visit: Visit;
  site: Site;
  door: PackageDoor;
  packageId: string;
  /** Normalised, and without the door's prefix. */
  path: string;
}

/** A package that is part of Walnut. It stands behind the api door's rules, and gets the parsed JSON body. */
export type BuiltIn = (knock: Knock, user: User | null, body: unknown) => Promise<Response>;

export interface DoorParts {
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
    allows: (origin) =>
      origin === addresses.origin(site.host, site.settings.port) || site.settings.origins.includes(origin),
    credentials,
  };
}

/** `path` is normalised, and has lost the site's mount. */
export function knockAt(
  visit: Visit,
  site: Site,
  door: PackageDoor,
  path: string,
  builtIns?: DoorParts["builtIns"],
): Knock {
  const target = packagePath(path, door);
  if (!target) throw new WalnutError("E_NOT_FOUND", `paths here begin with ${site.mount}/${door}/<package id>/`);
  if (!site.grants.has(target.packageId) && !builtIns?.has(target.packageId)) {
    throw new WalnutError("E_NOT_FOUND", `${site.name} has not granted this package`);
  }
  return { visit, site, door, ...target };
}

/** The user of a token. Under /public/ there need be none, but one that is sent must be valid. */
export function admit(
  { visit, site, path }: Knock,
  token: string | undefined,
  tokens: Tokens,
): User | null | Promise<User> {
  if (token !== undefined) return tokens.verify(token, site);
  if (!isPublicPath(path)) throw new WalnutError("E_NO_TOKEN", "send a token in an Authorization: Bearer header");
  if (visit.request.headers.has("authorization"))
    throw new WalnutError("E_BAD_TOKEN", "only Bearer tokens are accepted");
  return null;
}

export function passOn(
  parts: DoorParts,
  knock: Knock,
  user: User | null,
  body: Body | undefined,
  query = knock.visit.query,
): Promise<PackageReply> {
  const { visit, site, door, packageId, path } = knock;
  const { method } = visit.request;
  const url = `${parts.addresses.origin(visit.host)}${path}${query}`;
  const request = { door, method, url, headers: headersForPackage(visit.request, visit.clientIp) };
  const bodiless = method === "GET" || method === "HEAD" || (body instanceof Uint8Array && body.length === 0);
  return parts.packages.fetch(site, packageId, request, user, bodiless ? undefined : body);
}

/** A package's reply as a Response, with the door's headers. */
export function replyWith({ visit }: Knock, status: number, headers: Headers, body: Body | undefined): Response {
  const bodiless = status === 204 || status === 205 || status === 304 || visit.request.method === "HEAD";
  if (body instanceof ReadableStream && bodiless) void body.cancel();
  if (bodiless || !(body instanceof ReadableStream)) return new Response(bodiless ? null : body, { status, headers });
  visit.keepOpen();
  if (!needsOpener(visit.request, headers)) return new Response(body, { status, headers });
  const opened = new TransformStream({ start: (controller) => controller.enqueue(OPENER) });
  return new Response(body.pipeThrough(opened), { status, headers });
}
