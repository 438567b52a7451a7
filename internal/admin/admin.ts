import * as v from "valibot";
import type { WalnutError } from "../base/errors.ts";
import { keys } from "../base/validate.ts";
import type { User } from "../tokens/claims.ts";
import type { AdminApp } from "./app.ts";
import { type AdminRoute, route } from "./route.ts";

export function openApiRoutes(routes: readonly AdminRoute[], origin: () => string): AdminRoute[] {
  return [
    route({
      method: "GET",
      path: "/openapi.json",
      summary: "Describe this API in OpenAPI 3.1",
      input: keys({}),
      output: v.record(v.string(), v.unknown()),
      handle: async () => (await import("./openapi.ts")).openApi(routes, origin()),
    }),
  ];
}

/** The one admin API. Each part adds its routes; the router for them loads on first use. */
export class Admin {
  readonly routes: AdminRoute[] = [];
  #app: Promise<AdminApp> | undefined;
  #refusal: WalnutError | undefined;

  add(routes: readonly AdminRoute[]): void {
    this.routes.push(...routes);
  }

  /** For when a guard in walnut.yml cannot be read. Secrets can still be changed, since one may be all that it lacks. */
  refuseChanges(refusal: WalnutError): void {
    this.#refusal = refusal;
  }

  /** The caller has established who is asking: an admin token's user, a stranger, or null for this machine's owner. */
  async fetch(request: Request, user: User | null, clientIp = "local"): Promise<Response> {
    this.#app ??= import("./app.ts").then(({ createAdminApp }) => createAdminApp(this.routes.map(this.#guarded)));
    return (await this.#app).fetch(request, { user, clientIp });
  }

  readonly #guarded = (route: AdminRoute): AdminRoute => {
    const refusal = this.#refusal;
    if (!refusal || route.method === "GET" || route.path.startsWith("/secrets/")) return route;
    return { ...route, handle: () => Promise.reject(refusal) };
  };
}
