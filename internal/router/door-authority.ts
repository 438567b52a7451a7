// A request can last far longer than the check at its start. These read its site, grant and token again.

import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { STREAM_TYPES } from "../base/http/event-stream.ts";
import { mediaType } from "../base/http/request-body.ts";
import type { Body } from "../sandbox/channel.ts";
import type { Site } from "../sites/site.ts";
import type { Authority } from "../tokens/authority.ts";
import { refusal, type User } from "../tokens/claims.ts";
import type { DoorCall, DoorParts } from "./door.ts";

// The last is how cameras send video.
const ENDLESS_TYPES = [...STREAM_TYPES, "multipart/x-mixed-replace"];

export interface Credential {
  kind: "token" | "cookie";
  token: string;
  admittedAt: number;
}

export function requireGrant(site: Site, packageId: string, builtIns?: DoorParts["builtIns"]): void {
  if (site.grants.has(packageId) || builtIns?.has(packageId)) return;
  throw new WalnutError("E_NOT_FOUND", `${site.name} has not granted this package`);
}

/** Verifies the credential against the present sessions, keys and issuers. Its lifetime is checked as of `at`. */
export function presentUser({ sites, tokens }: DoorParts, call: DoorCall, at?: number): User | null | Promise<User> {
  if (!call.credential) return null;
  const { kind, token } = call.credential;
  const site = sites.table.sites.get(call.site.name) ?? call.site;
  return kind === "cookie" ? tokens.verifyCookie(token, site, at) : tokens.verify(token, site, at);
}

/** Refuses a request that has lost its site, grant or credential, and gives any other the site's present version. */
export function readmit(parts: DoorParts, call: DoorCall, at?: number): User | null | Promise<User> {
  const site = parts.sites.table.sites.get(call.site.name);
  if (!site) throw new WalnutError("E_NOT_FOUND", `${call.site.name} is no longer served`);
  parts.guard.screen(call.visit, site);
  requireGrant(site, call.packageId, parts.builtIns);
  call.site = site;
  return presentUser(parts, call, at);
}

/** Until the package answers. A call may outlast its token's lifetime, unless it uploads with no stated end. */
export function callAuthority(parts: DoorParts, call: DoorCall, body: Body | undefined): Authority {
  if (!(body instanceof ReadableStream)) return () => presentUser(parts, call, call.credential?.admittedAt);
  const finite = typeof call.visit.bodyLength === "number";
  return () => readmit(parts, call, finite ? call.credential?.admittedAt : undefined);
}

function refuseExpired(user: User | null): void {
  if (user && Date.now() >= Number(user.claims.exp) * SECOND) throw refusal("has expired");
}

/** A download may outlast its token's lifetime too. An endless reply stops at `exp` itself, with no leeway. */
export function replyAuthority(parts: DoorParts, call: DoorCall, headers: Headers): Authority {
  const endless = ENDLESS_TYPES.includes(mediaType(headers.get("content-type")));
  if (!endless) return () => readmit(parts, call, call.credential?.admittedAt);
  return () => {
    const user = readmit(parts, call);
    return user instanceof Promise ? user.then(refuseExpired) : refuseExpired(user);
  };
}
