import { type Clock, SECOND } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import { log } from "../../base/log.ts";
import type { JobState, StoredJob } from "../../store/package-data/jobs.ts";
import type { Scope } from "../../store/package-data/scope.ts";
import type { Store } from "../../store/store.ts";
import { afterAttempt } from "./timing.ts";

const LEASE = 30 * SECOND;
// Short enough to renew a lease in time, and to notice a clock that was set or a notification that was lost.
const MAX_WAIT = LEASE / 6;
// For jobs that are due but cannot start, and after a failure of the database.
const RETRY = SECOND;
const POSTPONE = 5 * SECOND;
const STOP_GRACE = 5 * SECOND;
const AT_ONCE = 16;
const AT_ONCE_PER_PACKAGE = 4;

export interface JobTarget {
  /** Jobs wait, and use no attempts, while their site is gone or does not allow `events`. */
  mayRun(scope: Scope): boolean;
  /** Rejects if the job failed. Resolves with false if the package had no chance to run it. */
  run(scope: Scope, job: StoredJob): Promise<boolean>;
}

interface Attempt {
  scope: Scope;
  job: StoredJob;
  renewedAt: number;
}

/** Runs the jobs that are due. Each is claimed under a lease, so one that a dead process held runs again. */
export class JobRunner {
  readonly #jobs: Store["jobs"];
  readonly #target: JobTarget;
  readonly #clock: Clock;
  readonly #running = new Map<Attempt, Promise<void>>();
  #on = false;
  #looking: Promise<void> | undefined;
  #lookAgain = false;
  #cancelTimer = (): void => {};
  #problem: string | undefined;

  constructor(jobs: Store["jobs"], target: JobTarget, clock: Clock) {
    this.#jobs = jobs;
    this.#target = target;
    this.#clock = clock;
  }

  start(): void {
    this.#on = true;
    this.look();
  }

  /** Gives running jobs a moment, and hands back those that are not done, so that they need not wait out a lease. */
  async stop(): Promise<void> {
    this.#on = false;
    this.#cancelTimer();
    await this.#looking;
    const grace = Promise.withResolvers<void>();
    const cancel = this.#clock.after(STOP_GRACE, grace.resolve);
    await Promise.race([Promise.all(this.#running.values()), grace.promise]);
    cancel();
    for (const attempt of this.#running.keys()) await this.#release(attempt, this.#putBack(attempt.job, 0));
  }

  /** Looks for due jobs now. */
  look(): void {
    if (!this.#on) return;
    this.#lookAgain = this.#looking !== undefined;
    this.#cancelTimer();
    this.#looking ??= this.#claimDue()
      .catch((error: unknown) => this.#report(error))
      .then((wait) => {
        this.#looking = undefined;
        if (this.#on) this.#cancelTimer = this.#clock.after(this.#lookAgain ? 0 : (wait ?? RETRY), () => this.look());
      });
  }

  /** Resolves with the time to wait before looking again. */
  async #claimDue(): Promise<number> {
    await this.#renewLeases();
    const began = this.#clock.now();
    for (const scope of await this.#jobs.dueScopes(began)) {
      while (this.#on && this.#hasRoomFor(scope) && this.#target.mayRun(scope)) {
        const now = this.#clock.now();
        const job = await this.#jobs.claim(scope, crypto.randomUUID(), now, now + LEASE);
        if (!job) break;
        const attempt = { scope, job, renewedAt: now };
        this.#running.set(attempt, this.#run(attempt));
      }
    }
    const next = (await this.#jobs.nextTime()) ?? Infinity;
    this.#problem = undefined;
    return next <= began ? RETRY : Math.max(0, Math.min(MAX_WAIT, next - this.#clock.now()));
  }

  async #renewLeases(): Promise<void> {
    for (const attempt of this.#running.keys()) {
      const now = this.#clock.now();
      if (Math.abs(now - attempt.renewedAt) < LEASE / 3) continue;
      await this.#jobs.renew(attempt.scope, attempt.job, now + LEASE);
      attempt.renewedAt = now;
    }
  }

  #hasRoomFor(scope: Scope): boolean {
    const own = [...this.#running.keys()].filter((attempt) => Bun.deepEquals(attempt.scope, scope));
    return this.#running.size < AT_ONCE && own.length < AT_ONCE_PER_PACKAGE;
  }

  async #run(attempt: Attempt): Promise<void> {
    const { scope, job } = attempt;
    const next = await this.#target.run(scope, job).then(
      (ran) => (ran ? afterAttempt(job, null, this.#clock.now()) : this.#putBack(job, POSTPONE)),
      (failure: unknown) => {
        const cause = messageOf(failure).slice(0, 1000).replaceAll("\0", "").toWellFormed();
        const message = `job "${job.name}" failed on attempt ${job.attempt} of ${job.attempts}`;
        if (this.#running.has(attempt)) log.warn(message, { site: scope[0], package: scope[1], job: job.id, cause });
        return afterAttempt(job, cause, this.#clock.now());
      },
    );
    await this.#release(attempt, next);
    this.look();
  }

  /** As if this attempt had not been made. */
  #putBack({ dueAt, attempt, error }: StoredJob, wait: number): JobState {
    return { dueAt, runAt: this.#clock.now() + wait, attempt: attempt - 1, error };
  }

  /** If this cannot be stored, the lease ends and the job runs again. */
  async #release(attempt: Attempt, next: JobState | undefined): Promise<void> {
    if (!this.#running.has(attempt)) return;
    await this.#jobs.release(attempt.scope, attempt.job, next).catch((error: unknown) => this.#report(error));
    this.#running.delete(attempt);
  }

  /** Once, and not every second for as long as the database is unreachable. */
  #report(error: unknown): undefined {
    if (messageOf(error) !== this.#problem) log.error("jobs cannot run for now", { cause: messageOf(error) });
    this.#problem = messageOf(error);
  }
}
