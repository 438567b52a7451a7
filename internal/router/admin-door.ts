import type { AdminApi } from "../admin/admin.ts";
import { STRANGER } from "../admin/route.ts";
import { bearerToken, type Handler } from "../base/http/visit.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { AdminTokens } from "../tokens/admin-tokens.ts";
import { type Authority, whileAuthorised } from "../tokens/authority.ts";
import type { User } from "../tokens/claims.ts";
import { withCors } from "./cors.ts";
import { refuseTokenInQuery } from "./door.ts";

/** A body may take any time, so the token must hold until its last byte. */
function guarded(request: Request, authority: Authority): Request {
  const { url, method, headers, signal, body } = request;
  return body ? new Request(url, { method, headers, signal, body: whileAuthorised(body, authority) }) : request;
}

/** The admin API at `api.cloud.<primary>`. */
export function remoteAdmin(admin: AdminApi, tokens: AdminTokens, addresses: Addresses): Handler {
  const cors = { allows: (origin: string) => origin === addresses.cloud(), credentials: false };
  return (visit) =>
    withCors(visit.request, cors, async () => {
      refuseTokenInQuery(visit);
      const token = bearerToken(visit.request);
      if (!token) return admin.fetch(visit.request, STRANGER, visit.clientIp);
      const authority = (): Promise<User> => tokens.verify(token);
      const user = await authority();
      // An order or a slow upload outlasts the idle timeout. Strangers stay under it.
      visit.keepOpen();
      return admin.fetch(guarded(visit.request, authority), user, visit.clientIp);
    });
}
