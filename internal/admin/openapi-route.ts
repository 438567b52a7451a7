import * as v from "valibot";
import { keys } from "../base/validate.ts";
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
