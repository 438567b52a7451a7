import * as v from "valibot";
import { DAY } from "../base/clock.ts";
import { byCause, type Failure, toldOnce } from "../base/same-cause.ts";
import { formatBytes } from "../base/text.ts";
import { type CertificateStatus, exportFailures } from "../certs/status.ts";
import type { StoredAdminToken } from "../store/admin.ts";
import { type BackupHealth, backupTrouble } from "./backup-health.ts";
import type { NetworkState } from "./network.ts";
import { type ReleaseNews, releaseNotice } from "./release-news.ts";
import type { Fault } from "./site-health.ts";

const LOW_DISK = 200 * 1024 * 1024;
const NOTICE = 14 * DAY;

export const concern = v.object({
  level: v.picklist(["error", "warn"]),
  area: v.picklist([
    "sites",
    "certificates",
    "packages",
    "tokens",
    "backups",
    "disk",
    "database",
    "network",
    "updates",
  ]),
  message: v.string(),
  next: v.optional(v.pipe(v.string(), v.description("The next step, with which the message ends"))),
  names: v.optional(v.pipe(v.array(v.string()), v.description("The host names or site files that share this cause"))),
});

export type Concern = v.InferOutput<typeof concern>;

export interface Facts {
  now: number;
  problems: string[];
  /** What is wrong with the database, which `problems` has too. */
  database?: string;
  faults: Fault[];
  certificates: CertificateStatus[];
  packages: { site: string; packageId: string; problem?: string }[];
  tokens: StoredAdminToken[];
  backups?: BackupHealth;
  network?: NetworkState[];
  release?: ReleaseNews;
  freeBytes: number;
}

/** Within two weeks of the end, and within the last sixth, so that a short life is not ending from its start. */
function isEnding(start: number, end: number, now: number): boolean {
  return end - now < Math.min(NOTICE, (end - start) / 6);
}

function day(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

type Entry = Failure & Pick<Concern, "level" | "area" | "next">;

function merged(entries: Entry[]): Concern[] {
  const kinds = Map.groupBy(entries, ({ level, area }) => `${level} ${area}`);
  return [...kinds.values()].flatMap(byCause).map((group) => {
    const [{ level, area, next }] = group;
    return { level, area, message: toldOnce(group), next, names: group.map(({ name }) => name) };
  });
}

function aboutCertificates(certificates: CertificateStatus[]): Concern[] {
  // A first order takes seconds, and needs nobody.
  const troubled = certificates.filter(({ state, problem }) => state !== "ordering" && (state !== "ready" || problem));
  // The one that ends first speaks for the others.
  troubled.sort((a, b) => (a.notAfter ?? 0) - (b.notAfter ?? 0));
  return merged(
    troubled.map(({ name, state, detail }) => {
      return { name, text: detail, level: state === "failed" ? "error" : "warn", area: "certificates" };
    }),
  );
}

function aboutProblems({ problems, database }: Facts): Concern[] {
  const found: Concern[] = database ? [{ level: "error", area: "database", message: database }] : [];
  const entries: Entry[] = [];
  for (const message of new Set(problems)) {
    if (message === database) continue;
    const [, name, text] = /^(sites\/\S+): (.+)$/s.exec(message) ?? [];
    if (name && text) entries.push({ name, text, level: "error", area: "sites" });
    else found.push({ level: "error", area: "sites", message });
  }
  return [...found, ...merged(entries)];
}

function aboutPackages({ packages, faults }: Facts): Concern[] {
  const unbuilt = new Set(faults.flatMap(({ packageId }) => packageId ?? []));
  return merged(
    packages.flatMap(({ site, packageId, problem }): Entry[] => {
      if (!problem || unbuilt.has(packageId)) return [];
      const next = "see its lines in the log, and mend or update it";
      const text = `the package ${packageId} failed: ${problem}; ${next}`;
      return [{ name: site, text, next, level: "error", area: "packages" }];
    }),
  );
}

/** What the owner should look at: each cause once, and the worst first. */
export function needsAttention(facts: Facts): Concern[] {
  const { now, faults, certificates, tokens, freeBytes } = facts;
  const found: Concern[] = [];
  if (freeBytes < LOW_DISK) {
    const message = `the disk has only ${formatBytes(freeBytes)} free, and renewals and deploys fail when it is full; free some space`;
    found.push({ level: "error", area: "disk", message });
  }
  for (const { level, detail, next } of facts.network ?? []) {
    if (level !== "ok") found.push({ level, area: "network", message: `${detail}; ${next}`, next });
  }
  found.push(
    ...aboutProblems(facts),
    ...merged(
      faults.map(({ level, area, source, cause, next }) => ({
        level,
        area,
        next,
        name: source,
        text: `${cause}; ${next}`,
      })),
    ),
    ...aboutCertificates(certificates),
    ...exportFailures(certificates).map((message): Concern => ({ level: "error", area: "certificates", message })),
    ...aboutPackages(facts),
  );
  const backups = facts.backups && backupTrouble(facts.backups);
  if (backups) found.push({ level: "error", area: "backups", message: backups });
  const update = facts.release && releaseNotice(facts.release);
  if (update) found.push({ level: "warn", area: "updates", message: update });
  for (const { id, scope, createdAt, expiresAt } of tokens) {
    if (scope === "admin" || !isEnding(createdAt, expiresAt, now)) continue;
    const message = `the ${scope} token ${id} expires on ${day(expiresAt)}; replace it, then revoke it`;
    found.push({ level: "warn", area: "tokens", message });
  }
  return found.sort((a, b) => Number(b.level === "error") - Number(a.level === "error"));
}
