import { withoutGateCookies } from "../base/http/cookies.ts";
import type { HeaderRules } from "../base/http/header-rules.ts";
import type { Person } from "../store/users.ts";

/** Headers for the upstream. A null one is dropped from the client's request, in every spelling. */
export type Identity = HeaderRules;

export const ANONYMOUS: Identity = {
  "Remote-User": null,
  "Remote-Email": null,
  "Remote-Name": null,
  "Remote-Groups": null,
  // Some frameworks serve the path that one of these names, in place of the one that the gate judged.
  "X-Original-URL": null,
  "X-Rewrite-URL": null,
};

const asUtf8 = (text: string): string | null => Buffer.from(text).toString("latin1") || null;

export function identityOf({ email, name, groups }: Person): Identity {
  const address = asUtf8(email);
  return {
    ...ANONYMOUS,
    "Remote-User": address,
    "Remote-Email": address,
    "Remote-Name": asUtf8(name),
    "Remote-Groups": asUtf8(groups.join(",")),
  };
}

export function scriptIdentity(user: string): Identity {
  return { ...ANONYMOUS, "Remote-User": user };
}

const lastGiven = new WeakMap<Identity, { cookies: string | null; headers: HeaderRules }>();

/** Who it is, without the cookie or the password that proved it. The same object while the cookies stay the same. */
export function forUpstream(identity: Identity, cookies: string | null, hasPassword: boolean): HeaderRules {
  if (hasPassword) return { ...identity, cookie: withoutGateCookies(cookies), authorization: null };
  const last = lastGiven.get(identity);
  if (last?.cookies === cookies) return last.headers;
  const headers = { ...identity, cookie: withoutGateCookies(cookies) };
  lastGiven.set(identity, { cookies, headers });
  return headers;
}

/** Whether an upstream that was told `before` still knows the truth about who may do what. */
export function stillHolds(before: Identity | undefined, now: Identity): boolean {
  return !before?.["Remote-User"] || ["Remote-User", "Remote-Groups"].every((name) => before[name] === now[name]);
}
