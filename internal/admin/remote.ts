import { bearerToken, type Handler } from "../base/visit.ts";
import { withCors } from "../router/cors.ts";
import { refuseTokenInQuery } from "../router/door.ts";
import type { Addresses } from "../sites/addresses.ts";
import { type Admin, STRANGER } from "./admin.ts";
import type { AdminTokens } from "./admin-tokens.ts";

/** The same request, whose body fails once `check` does. Otherwise one that is left half sent would outlast its token. */
function checkedAsItArrives(request: Request, check: () => Promise<unknown>): Request {
  if (!request.body) return request;
  const checking = new TransformStream<Uint8Array, Uint8Array>({
    transform: (chunk, controller) => check().then(() => controller.enqueue(chunk)),
    flush: async () => void (await check()),
  });
  const { url, method, headers, signal } = request;
  return new Request(url, { method, headers, signal, body: request.body.pipeThrough(checking) });
}

/** The admin API at `api.cloud.<primary>`. */
export function remoteAdmin(admin: Pick<Admin, "fetch">, tokens: AdminTokens, addresses: Addresses): Handler {
  const cors = { allows: (origin: string) => origin === addresses.cloud(), credentials: false };
  return (visit) =>
    withCors(visit.request, cors, async () => {
      refuseTokenInQuery(visit);
      const token = bearerToken(visit.request);
      if (!token) return admin.fetch(visit.request, STRANGER, visit.clientIp);
      const user = await tokens.verify(token);
      // An order or a slow upload outlasts the idle timeout. Strangers stay under it.
      visit.keepOpen();
      const request = checkedAsItArrives(visit.request, () => tokens.verify(token));
      return admin.fetch(request, user, visit.clientIp).catch(async (error: unknown) => {
        // To a worker, a body that was stopped looks like a main process that does not answer.
        await tokens.verify(token);
        throw error;
      });
    });
}
