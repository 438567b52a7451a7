import { Hono } from "hono";
import type { User } from "../auth/user.ts";
import { errorReply } from "../base/error-reply.ts";
import { WalnutError } from "../base/errors.ts";
import { readJson } from "../base/request-body.ts";
import { ADMIN_PREFIX, type AdminRoute } from "./route.ts";

export type AdminApp = Hono<{ Bindings: { user: User | null } }>;

export function createAdminApp(routes: readonly AdminRoute[]): AdminApp {
  const app: AdminApp = new Hono();
  for (const { method, path, upload, localOnly, handle } of routes) {
    app.on(method, `${ADMIN_PREFIX}${path}`, async ({ req, env: { user } }) => {
      if (localOnly && user) throw new WalnutError("E_FORBIDDEN", "this works only from the server's command line");
      const hasJson = !upload && (method === "POST" || method === "PUT");
      const fields = hasJson ? await readJson(req.raw) : req.query();
      const result = await handle({ ...Object(fields), ...req.param() }, { request: req.raw, user });
      return result instanceof Response ? result : Response.json(result, { headers: { "cache-control": "no-store" } });
    });
  }
  app.notFound(() => errorReply(new WalnutError("E_NOT_FOUND", "the admin API has no such route")));
  app.onError(errorReply);
  return app;
}
