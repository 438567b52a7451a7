import type { Site } from "../sites/site.ts";
import type { EmailedCodes, Realm } from "./emailed-codes.ts";
import type { Sessions } from "./sessions.ts";

/** What both ways in are built on: the `issuer` package and the OpenID provider. */
export interface Issuer {
  codes: EmailedCodes;
  sessions: Sessions;
  realmOf(site: Site): Realm;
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
