import { parseSiteName } from "../config/site-name.ts";
import type { AdminRoute } from "./route.ts";

const NARROW_SCOPES: Record<string, "deploy" | "metrics"> = {
  "POST /sites/:name/releases": "deploy",
  "GET /sites/:name/releases": "deploy",
  "POST /sites/:name/rollback": "deploy",
  "GET /metrics": "metrics",
};

type Operation = Pick<AdminRoute, "method" | "path">;

/** The kind of limited token that opens this route too, if any does. */
export function narrowScopeOf({ method, path }: Operation): "deploy" | "metrics" | undefined {
  return NARROW_SCOPES[`${method} ${path}`];
}

/** `siteName` is the route's `:name`, as the caller spelled it. */
export function opens(scope: unknown, route: Operation, siteName = ""): boolean {
  if (scope === "admin") return true;
  const narrow = narrowScopeOf(route);
  if (narrow !== "deploy") return narrow !== undefined && scope === narrow;
  const site = parseSiteName(siteName);
  return site !== undefined && scope === `deploy:${site.name}`;
}

/** Continues "this token may only". */
export function describeScope(scope: unknown): string {
  return scope === "metrics" ? "read metrics" : `deploy static files to ${String(scope).replace(/^deploy:/, "")}`;
}
