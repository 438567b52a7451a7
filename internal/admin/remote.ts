import { bearerToken, type Handler } from "../base/visit.ts";
import { withCors } from "../router/cors.ts";
import { refuseTokenInQuery } from "../router/door.ts";
import type { Addresses } from "../sites/addresses.ts";
import { type Admin, STRANGER } from "./admin.ts";
import type { AdminTokens } from "./admin-tokens.ts";

/** The admin API at `api.cloud.<primary>`. */
export function remoteAdmin(admin: Pick<Admin, "fetch">, tokens: AdminTokens, addresses: Addresses): Handler {
  const cors = { allows: (origin: string) => origin === addresses.cloud(), credentials: false };
  return (visit) =>
    withCors(visit.request, cors, async () => {
      refuseTokenInQuery(visit);
      const token = bearerToken(visit.request);
      const user = token ? await tokens.verify(token) : STRANGER;
      // An order or a slow upload outlasts the idle timeout. Strangers stay under it.
      if (token) visit.keepOpen();
      return admin.fetch(visit.request, user, visit.clientIp);
    });
}
