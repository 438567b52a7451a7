import { Hono } from "hono";
import { WalnutError } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import { bodyLengthOf, readJson } from "../base/http/request-body.ts";
import { log } from "../base/log.ts";
import type { User } from "../tokens/claims.ts";
import { ADMIN_PREFIX, type AdminCall, type AdminRoute, STRANGER, takesJson } from "./route.ts";
import { describeScope, opens } from "./scopes.ts";

export type AdminApp = Hono<{ Bindings: Omit<AdminCall, "request"> }>;

const HEADERS = { "cache-control": "no-store", "x-content-type-options": "nosniff" };

function noToken(): WalnutError {
  return new WalnutError("E_NO_TOKEN", 'send a token from "walnut token --admin" as a Bearer token');
}

function admit(user: User | null, route: AdminRoute, parameters: Record<string, string>): void {
  if (!user || route.open) return;
  if (user === STRANGER) throw noToken();
  if (route.localOnly) throw new WalnutError("E_FORBIDDEN", "this works only from the server's command line");
  const { scope } = user.claims;
  if (!opens(scope, route, parameters))
    throw new WalnutError("E_FORBIDDEN", `this token may only ${describeScope(scope)}`);
}

export function createAdminApp(routes: readonly AdminRoute[]): AdminApp {
  const app: AdminApp = new Hono();
  for (const route of routes) {
    const { method, path, open, handle } = route;
    app.on(method, `${ADMIN_PREFIX}${path}`, async ({ req, env: { user, clientIp } }) => {
      const parameters: Record<string, string> = req.param();
      admit(user, route, parameters);
      // A command comes over the Unix socket, where no edge has framed it.
      const framed = { request: req.raw, bodyLength: bodyLengthOf(req.raw) };
      const input = { ...Object(takesJson(route) ? await readJson(framed) : req.query()), ...parameters };
      const result = await handle(input, { request: req.raw, user, clientIp });
      if (user && !open && method !== "GET" && input.dryRun !== true) {
        const { jti, sub } = user.claims;
        log.info(`admin: ${method} ${req.path.slice(ADMIN_PREFIX.length)}`, { by: `${sub} (${jti})`, ip: clientIp });
      }
      return result instanceof Response ? result : Response.json(result, { headers: HEADERS });
    });
  }
  app.notFound(({ env }) =>
    errorReply(env.user === STRANGER ? noToken() : new WalnutError("E_NOT_FOUND", "the admin API has no such route")),
  );
  app.onError(errorReply);
  return app;
}
