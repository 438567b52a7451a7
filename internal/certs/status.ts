import * as v from "valibot";
import { DAY, formatTime } from "../base/clock.ts";
import { CHALLENGE_TYPES } from "../store/acme.ts";
import type { Attempts, StoredCertificate } from "../store/certificates.ts";
import { lifetimeOf } from "./schedule.ts";
import { isFromCa, isStaging } from "./source.ts";

/** A name's own certificate, or the wildcard's that serves it. */
export type Held = StoredCertificate & { coveredBy?: string };

const exportStatus = v.object({ to: v.string(), problem: v.optional(v.string()) });

export type ExportStatus = v.InferOutput<typeof exportStatus>;

/** One name's certificate, as the admin API, the CLI and the pages show it. Times are in epoch milliseconds. */
export const certificateStatus = v.object({
  name: v.string(),
  state: v.picklist(["ready", "ordering", "waiting", "failed"]),
  /** For a person: how long it is valid, or the cause and the next step. */
  detail: v.string(),
  /** Why a certificate that is still valid will not be renewed in time, unless something changes. */
  problem: v.optional(v.string()),
  source: v.optional(v.string()),
  notBefore: v.optional(v.number()),
  notAfter: v.optional(v.number()),
  renewAt: v.optional(v.number()),
  retryAt: v.optional(v.number()),
  /** The wildcard whose certificate serves the name. */
  coveredBy: v.optional(v.string()),
  /** How the name was proved to the CA. */
  challenge: v.optional(v.picklist(CHALLENGE_TYPES)),
  /** The site whose app admitted the name. */
  onDemand: v.optional(v.string()),
  exports: v.optional(v.array(exportStatus)),
});

export type CertificateStatus = v.InferOutput<typeof certificateStatus>;

/** What an attempt that is under way is doing. */
export interface Activity {
  detail: string;
  /** Whether only the owner can move it on. */
  onOwner?: boolean;
}

interface Facts {
  held: Held | undefined;
  deferred: string | undefined;
  attempts: Attempts;
  activity: Activity | undefined;
}

function importWarning(held: StoredCertificate, now: number): string | undefined {
  if (held.renewAt !== null || held.notAfter - now > Math.min(30 * DAY, lifetimeOf(held) / 3)) return undefined;
  return `an imported certificate is not renewed; import a new one, or run "walnut cert renew ${held.name}"`;
}

export function statusOf(name: string, { held, attempts, activity, deferred }: Facts, now: number): CertificateStatus {
  const { reason, unresolved, retryAt } = attempts;
  const problem = activity?.onOwner ? activity.detail : (reason ?? (held && importWarning(held, now)));
  const known = {
    name,
    ...(held && { source: held.source, notBefore: held.notBefore, notAfter: held.notAfter }),
    coveredBy: held?.coveredBy,
    challenge: held && isFromCa(held) && attempts.failures === 0 ? attempts.challenge : undefined,
    renewAt: held && (attempts.requested ? now : (held.renewAt ?? undefined)),
    retryAt: reason && !unresolved && !activity && retryAt > now ? retryAt : undefined,
  };
  if (held && held.notAfter > now) {
    const trial = isStaging(held.source) ? " (staging, which browsers do not trust)" : "";
    const validity = `valid until ${formatTime(held.notAfter)}${held.coveredBy ? ` as ${held.coveredBy}` : ""}${trial}`;
    return { ...known, state: "ready", detail: problem ? `${validity}, but ${problem}` : validity, problem };
  }
  if (!problem) {
    return {
      ...known,
      state: activity ? "ordering" : "waiting",
      detail: activity?.detail ?? deferred ?? "not ordered yet",
    };
  }
  const detail = held ? `expired on ${formatTime(held.notAfter)}: ${problem}` : problem;
  return { ...known, state: activity?.onOwner || unresolved ? "waiting" : "failed", detail };
}

export function exportFailures(list: readonly CertificateStatus[]): string[] {
  return list.flatMap(({ name, exports = [] }) =>
    exports.flatMap(({ problem }) => (problem ? `the export of ${name} failed: ${problem}` : [])),
  );
}
