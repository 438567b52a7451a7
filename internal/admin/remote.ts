import { ADMIN_AUDIENCE } from "../auth/audience.ts";
import type { Tokens } from "../auth/tokens.ts";
import { WalnutError } from "../base/errors.ts";
import { bearerToken, type Handler } from "../base/visit.ts";
import { withCors } from "../router/cors.ts";
import { refuseTokenInQuery } from "../router/door.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { Admin } from "./admin.ts";

/** The admin API at `api.cloud.<primary>`, which only admin tokens open. */
export function remoteAdmin(admin: Admin, tokens: Tokens, addresses: Addresses): Handler {
  const cors = { allows: (origin: string) => origin === addresses.cloud(), credentials: false };
  return (visit) =>
    withCors(visit.request, cors, async () => {
      refuseTokenInQuery(visit);
      const token = bearerToken(visit.request);
      if (!token) throw new WalnutError("E_NO_TOKEN", 'send a token from "walnut token --admin" as a Bearer token');
      return admin.fetch(visit.request, await tokens.verify(token, { name: ADMIN_AUDIENCE }));
    });
}
