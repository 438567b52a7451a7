import { parseSiteName } from "../config/site-name.ts";
import type { AdminRoute } from "./route.ts";

/** `siteName` is the route's `:name`, as the caller spelled it. */
export function opens(scope: unknown, { scope: narrow }: AdminRoute, siteName = ""): boolean {
  if (scope === "admin") return true;
  if (narrow !== "deploy") return narrow !== undefined && scope === narrow;
  const site = parseSiteName(siteName);
  return site !== undefined && scope === `deploy:${site.name}`;
}

/** Continues "this token may only". */
export function describeScope(scope: unknown): string {
  return scope === "metrics" ? "read metrics" : `deploy static files to ${String(scope).replace(/^deploy:/, "")}`;
}
