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

export interface AdminApi {
  /** The caller has established who is asking: an admin token's user, a stranger, or null for this machine's owner. */
  fetch(request: Request, user: User | null, clientIp?: string): Promise<Response>;
}

/** The one admin API. Each feature says how to make its routes, and all are loaded and made at the first call. */
export class Admin<Factories> implements AdminApi {
  /** Empty until then. */
  readonly routes: AdminRoute[] = [];
  readonly #load: () => Promise<Factories>;
  readonly #makers: ((factories: Factories) => readonly AdminRoute[])[] = [];
  #app: Promise<AdminApp> | undefined;
  #refusal: WalnutError | undefined;

  constructor(load: () => Promise<Factories>) {
    this.#load = load;
  }

  add(make: (factories: Factories) => readonly AdminRoute[]): void {
    this.#makers.push(make);
  }

  /** For when a guard in walnut.yml cannot be read. Secrets can still be changed, since one may be all that it lacks. */
  refuseChanges(refusal: WalnutError): void {
    this.#refusal = refusal;
  }

  async fetch(request: Request, user: User | null, clientIp = "local"): Promise<Response> {
    this.#app ??= this.#createApp();
    return (await this.#app).fetch(request, { user, clientIp });
  }

  async #createApp(): Promise<AdminApp> {
    const [{ createAdminApp }, factories] = await Promise.all([import("./app.ts"), this.#load()]);
    this.routes.push(...this.#makers.flatMap((make) => make(factories)));
    return createAdminApp(this.routes.map(this.#guarded));
  }

  readonly #guarded = (route: AdminRoute): AdminRoute => {
    const refusal = this.#refusal;
    if (!refusal || route.method === "GET" || route.path.startsWith("/secrets/")) return route;
    return { ...route, handle: () => Promise.reject(refusal) };
  };
}
