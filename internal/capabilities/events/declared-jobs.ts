import { existsSync } from "node:fs";
import { messageOf, tryRead } from "../../base/errors.ts";
import { log } from "../../base/log.ts";
import type { Scope } from "../../store/package-data/scope.ts";
import type { Store } from "../../store/store.ts";
import { readManifest } from "../manifest.ts";
import { DECLARED, MAX_DECLARED, type Schedule } from "./schedule-schema.ts";
import { firstOccurrence } from "./timing.ts";

/** A package that a site allows `events`. */
export interface JobGrant {
  scope: Scope;
  folder: string;
  quota: number;
}

/** Undefined while the package is missing or broken, which its own start reports. Its jobs then stay as they are. */
function scheduleIn(folder: string): Schedule | undefined {
  return existsSync(folder) ? tryRead(() => readManifest(folder).walnut.schedule) : undefined;
}

/** Keeps the stored jobs in line with the schedules in package.json, and wakes no package to do so. */
export class DeclaredJobs {
  readonly #jobs: Store["jobs"];
  /** What was last reported of each scope, so that it is logged once. */
  #problems = new Map<string, string>();
  /** The scopes that declare no job and have none stored. Most do, and cost no query after the first. */
  #empty = new Set<string>();

  constructor(jobs: Store["jobs"]) {
    this.#jobs = jobs;
  }

  async align(grants: JobGrant[]): Promise<void> {
    const problems = new Map<string, string>();
    const empty = new Set<string>();
    const schedules = new Map<string, Schedule | undefined>();
    for (const grant of grants) {
      const schedule = schedules.getOrInsertComputed(grant.folder, scheduleIn);
      if (!schedule) continue;
      const [key, isEmpty] = [grant.scope.join(" "), Object.keys(schedule).length === 0];
      const isSettled = isEmpty && this.#empty.has(key);
      const cause = isSettled ? undefined : await this.#alignOne(grant, schedule).catch(messageOf);
      if (isEmpty && !cause) empty.add(key);
      if (!cause) continue;
      const [site, packageId] = grant.scope;
      problems.set(key, cause);
      if (this.#problems.get(key) === cause) continue;
      log.error(`the schedule of ${packageId} could not be stored`, { site, package: packageId, cause });
    }
    this.#problems = problems;
    this.#empty = empty;
  }

  /** Writes only what differs. Resolves with what stood in the way, if anything. */
  async #alignOne({ scope, quota }: JobGrant, schedule: Schedule): Promise<string | undefined> {
    const stored = await this.#jobs.withPrefix(scope, DECLARED, MAX_DECLARED);
    for (const { id, name } of stored) if (!Object.hasOwn(schedule, name)) await this.#jobs.remove(scope, id);
    let problem: string | undefined;
    for (const [name, { cron, timeZone, data, attempts }] of Object.entries(schedule)) {
      const job = { id: DECLARED + name, name, cron, timeZone, data: JSON.stringify(data ?? null), attempts };
      if (stored.some((present) => Bun.deepMatch(job, present))) continue;
      const refused = await this.#jobs.save(
        scope,
        { ...job, dueAt: firstOccurrence(cron, timeZone, Date.now()) },
        quota,
      );
      if (refused) problem ??= `"${name}" would pass the limit of ${quota} jobs; raise events.quota in the grant`;
    }
    return problem;
  }
}
