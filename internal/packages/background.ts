import { DAY, MINUTE, systemClock } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { JobRunner, type JobTarget } from "../capabilities/events/job-runner.ts";
import type { Blobs } from "../capabilities/files/blobs.ts";
import type { Store } from "../store/store.ts";

const TIDY_EVERY = MINUTE;
const FAILED_JOBS_STAY = 30 * DAY;

/** The work for packages that no request asks for. One process of an installation is enough to do it. */
export class Background {
  readonly #runner: JobRunner;
  readonly #jobs: Store["jobs"];
  readonly #blobs: Blobs;
  #timer: Timer | undefined;

  constructor(jobs: Store["jobs"], blobs: Blobs, target: JobTarget) {
    this.#runner = new JobRunner(jobs, target, systemClock);
    this.#jobs = jobs;
    this.#blobs = blobs;
  }

  start(): void {
    if (this.#timer) return;
    this.#timer = setInterval(() => this.#tidy(), TIDY_EVERY).unref();
    this.#runner.start();
    void this.#tidy();
  }

  stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#timer = undefined;
    return this.#runner.stop();
  }

  lookForJobs(): void {
    this.#runner.look();
  }

  async #tidy(): Promise<void> {
    await this.#jobs.removeFailed(Date.now() - FAILED_JOBS_STAY).catch((error: unknown) => {
      log.warn("old failed jobs could not be deleted yet", { cause: messageOf(error) });
    });
    await this.#blobs.sweep();
  }
}
