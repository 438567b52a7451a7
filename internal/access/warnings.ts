import { existsSync } from "node:fs";
import { isPrivate } from "../base/net/addresses.ts";
import { type Access, LAN } from "../sites/access-schema.ts";

/** Docker and Podman each leave a file. Kubernetes and systemd-nspawn set a variable. */
function isInContainer(): boolean {
  const { container, KUBERNETES_SERVICE_HOST } = process.env;
  return Boolean(container || KUBERNETES_SERVICE_HOST) || ["/.dockerenv", "/run/.containerenv"].some(existsSync);
}

/** What `walnut check` says of an `access` that works, but may let in more than is meant. */
export function accessWarnings(access: Access): string[] {
  const isLocal = (range: string): boolean => range === LAN || isPrivate(range.replace(/\/.*/, ""));
  const trusting = (["from", "skip-from"] as const).filter((key) => access[key]?.some(isLocal));
  if (trusting.length === 0 || !isInContainer()) return [];
  const risk = "Walnut runs in a container, whose port proxy can make strangers look private";
  return trusting.map((key) => `access.${key} trusts private addresses, but ${risk}; use the host's network`);
}
