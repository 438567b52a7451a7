import { type PagesDoor, pagesDoor } from "../router/pages-door.ts";
import type { Core } from "./core.ts";

export function wireHosting({ sites, lifecycle }: Core): PagesDoor {
  lifecycle.onStart(() => sites.watch());
  lifecycle.onStop(() => sites.stop());
  return pagesDoor();
}
