import { join } from "node:path";
import { DAY, MINUTE, SECOND, systemClock } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { DeclaredJobs, JobGrant } from "../capabilities/events/declared-jobs.ts";
import { JobRunner, type JobTarget } from "../capabilities/events/job-runner.ts";
import type { Blobs } from "../capabilities/files/blobs.ts";
import type { RouteTable } from "../sites/route-table.ts";
import type { Store } from "../store/store.ts";

const TIDY_EVERY = MINUTE;
const READ_SCHEDULES_EVERY = 5 * SECOND;
const FAILED_JOBS_STAY = 30 * DAY;

/** The work for packages that no request asks for. One process of an installation is enough to do it. */
export class Background {
  readonly #runner: JobRunner;
  readonly #jobs: Store["jobs"];
  readonly #blobs: Blobs;
  #timer: Timer | undefined;
  #scheduleTimer: Timer | undefined;
  #grants: JobGrant[] = [];
  #declared: DeclaredJobs | undefined;
  #aligning: Promise<void> | undefined;

  constructor(jobs: Store["jobs"], blobs: Blobs, target: JobTarget) {
    this.#runner = new JobRunner(jobs, target, systemClock);
    this.#jobs = jobs;
    this.#blobs = blobs;
  }

  start(): void {
    if (this.#timer) return;
    this.#timer = setInterval(() => this.#tidy(), TIDY_EVERY).unref();
    this.#scheduleTimer = setInterval(() => this.#readSchedules(), READ_SCHEDULES_EVERY).unref();
    this.#runner.start();
    this.#readSchedules();
    void this.#tidy();
  }

  async stop(): Promise<void> {
    clearInterval(this.#scheduleTimer);
    clearInterval(this.#timer);
    this.#timer = undefined;
    await Promise.all([this.#aligning, this.#runner.stop()]);
  }

  /** Follows a change of the site files. `folder` holds the packages. */
  sync({ sites }: RouteTable, folder: string): void {
    this.#grants = [...sites.values()].flatMap((site) =>
      [...site.grants]
        .filter(([, { allow }]) => allow.includes("events"))
        .map(
          ([id, { events }]): JobGrant => ({ scope: [site.name, id], folder: join(folder, id), quota: events.quota }),
        ),
    );
    this.#readSchedules();
  }

  lookForJobs(): void {
    this.#runner.look();
  }

  #readSchedules(): void {
    if (!this.#timer || this.#grants.length === 0) return;
    this.#aligning ??= import("../capabilities/events/declared-jobs.ts").then(async ({ DeclaredJobs }) => {
      this.#declared ??= new DeclaredJobs(this.#jobs);
      await this.#declared.align(this.#grants);
      this.#aligning = undefined;
    });
  }

  async #tidy(): Promise<void> {
    await this.#jobs.removeFailed(Date.now() - FAILED_JOBS_STAY).catch((error: unknown) => {
      log.warn("old failed jobs could not be deleted yet", { cause: messageOf(error) });
    });
    await this.#blobs.sweep();
  }
}
