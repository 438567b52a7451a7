import type { PeopleRules } from "../sites/sign-in-schema.ts";
import type { Site } from "../sites/site.ts";
import type { EmailedCodes, Realm } from "./emailed-codes.ts";
import type { Sessions } from "./sessions.ts";

/** What both ways in are built on: the `issuer` package and the OpenID provider. */
export interface Issuer {
  codes: EmailedCodes;
  sessions: Sessions;
  /** It admits those in `signup`, unless other rules are given. */
  realmOf(site: Site, admits?: PeopleRules): Realm;
}

/** For replies that hold a token or a person's address. */
export function privateJson(body: object, status = 200): Response {
  const headers = {
    "cache-control": "no-store, no-transform",
    pragma: "no-cache",
    "x-content-type-options": "nosniff",
  };
  return Response.json(body, { status, headers });
}
