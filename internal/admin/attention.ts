import * as v from "valibot";
import { DAY } from "../base/clock.ts";
import { formatBytes } from "../base/text.ts";
import type { CertificateStatus } from "../certs/status.ts";
import type { StoredAdminToken } from "../store/admin.ts";

const LOW_DISK = 200 * 1024 * 1024;
const NOTICE = 14 * DAY;

export const concern = v.object({
  level: v.picklist(["error", "warn"]),
  area: v.picklist(["sites", "certificates", "packages", "tokens", "disk"]),
  message: v.string(),
});

export type Concern = v.InferOutput<typeof concern>;

export interface Facts {
  now: number;
  problems: string[];
  certificates: CertificateStatus[];
  packages: { site: string; packageId: string; problem?: string }[];
  tokens: StoredAdminToken[];
  freeBytes: number;
}

/** Within two weeks of the end, and within the last sixth, so that a short life is not ending from its start. */
function isEnding(start: number, end: number, now: number): boolean {
  return end - now < Math.min(NOTICE, (end - start) / 6);
}

function day(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

function aboutCertificate({ name, state, detail, problem }: CertificateStatus): Concern[] {
  // A first order takes seconds, and needs nobody.
  if (state === "ordering" || (state === "ready" && !problem)) return [];
  return [{ level: state === "failed" ? "error" : "warn", area: "certificates", message: `${name}: ${detail}` }];
}

/** What the owner should look at, the worst first. */
export function needsAttention({ now, problems, certificates, packages, tokens, freeBytes }: Facts): Concern[] {
  const found: Concern[] = [];
  if (freeBytes < LOW_DISK) {
    const message = `the disk has only ${formatBytes(freeBytes)} free; renewals and deploys fail when it is full`;
    found.push({ level: "error", area: "disk", message });
  }
  for (const message of problems) found.push({ level: "error", area: "sites", message });
  found.push(...certificates.flatMap(aboutCertificate));
  for (const { site, packageId, problem } of packages) {
    if (problem) found.push({ level: "error", area: "packages", message: `${packageId} on ${site}: ${problem}` });
  }
  for (const { id, scope, createdAt, expiresAt } of tokens) {
    if (scope === "admin" || !isEnding(createdAt, expiresAt, now)) continue;
    const message = `the ${scope} token ${id} expires on ${day(expiresAt)}; replace it, then revoke it`;
    found.push({ level: "warn", area: "tokens", message });
  }
  return found.sort((a, b) => Number(b.level === "error") - Number(a.level === "error"));
}
