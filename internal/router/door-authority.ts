// A request can last far longer than the check at its start. These read its site, grant and token again.

import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { STREAM_TYPES } from "../base/http/event-stream.ts";
import { mediaType } from "../base/http/request-body.ts";
import type { Body } from "../sandbox/channel.ts";
import type { Site } from "../sites/site.ts";
import type { Authority } from "../tokens/authority.ts";
import { refusal } from "../tokens/refusal.ts";
import type { User } from "../tokens/user.ts";
import type { DoorParts, Knock } from "./door.ts";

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

/** Verifies the credential against the present sessions, keys and issuers. Its lifetime is judged as of `at`. */
export function presentUser({ sites, tokens }: DoorParts, knock: Knock, at?: number): User | null | Promise<User> {
  if (!knock.credential) return null;
  const { kind, token } = knock.credential;
  const site = sites.table.sites.get(knock.site.name) ?? knock.site;
  return kind === "cookie" ? tokens.verifyCookie(token, site, at) : tokens.verify(token, site, at);
}

/** Refuses a request that has lost its site, grant or credential, and gives any other the site's present version. */
export function readmit(parts: DoorParts, knock: Knock, at?: number): User | null | Promise<User> {
  const site = parts.sites.table.sites.get(knock.site.name);
  if (!site) throw new WalnutError("E_NOT_FOUND", `${knock.site.name} is no longer served`);
  requireGrant(site, knock.packageId, parts.builtIns);
  knock.site = site;
  return presentUser(parts, knock, at);
}

/** Until the package answers. A call may outlast its token's lifetime, unless it uploads with no stated end. */
export function callAuthority(parts: DoorParts, knock: Knock, body: Body | undefined): Authority {
  if (!(body instanceof ReadableStream)) return () => presentUser(parts, knock, knock.credential?.admittedAt);
  const finite = typeof knock.visit.bodyLength === "number";
  return () => readmit(parts, knock, finite ? knock.credential?.admittedAt : undefined);
}

/** A download may outlast its token's lifetime too. An endless reply stops at `exp` itself, with no leeway. */
export function replyAuthority(parts: DoorParts, knock: Knock, headers: Headers): Authority {
  const endless = ENDLESS_TYPES.includes(mediaType(headers.get("content-type")));
  if (!endless) return () => readmit(parts, knock, knock.credential?.admittedAt);
  return async () => {
    const user = await readmit(parts, knock);
    if (user && Date.now() >= Number(user.claims.exp) * SECOND) throw refusal("has expired");
  };
}
