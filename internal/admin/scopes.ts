import { parseSiteName } from "../config/site-name.ts";
import type { AdminRoute } from "./route.ts";

/** The parameters are the path's, as the caller spelled them. */
export function opens(
  scope: unknown,
  { scope: narrow }: AdminRoute,
  { name = "", id }: Record<string, string>,
): boolean {
  if (scope === "admin") return true;
  if (narrow === "package") return id !== undefined && scope === `package:${id}`;
  if (narrow !== "deploy") return narrow !== undefined && scope === narrow;
  const site = parseSiteName(name);
  return site !== undefined && scope === `deploy:${site.name}`;
}

/** Continues "this token may only". */
export function describeScope(scope: unknown): string {
  if (String(scope).startsWith("package:")) return `deploy the package ${String(scope).replace(/^package:/, "")}`;
  return scope === "metrics" ? "read metrics" : `deploy static files to ${String(scope).replace(/^deploy:/, "")}`;
}
