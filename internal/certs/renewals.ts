import { DAY, formatTime, HOUR, SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { wildcardFor } from "../base/net/hostname.ts";
import type { ServedName } from "../sites/route-table.ts";
import { NO_ATTEMPTS, type StoredCertificate } from "../store/certificates.ts";
import { Attempt, type AttemptParts } from "./attempt.ts";
import type { Authorities } from "./authorities.ts";
import { Deferrals, priorityOf } from "./deferrals.ts";
import { type Job, Jobs } from "./jobs.ts";
import type { Policy } from "./policy.ts";
import { earliestAttempt, followWindow, nextLookUp, pauseAfterNoWindow } from "./schedule.ts";
import { LOCAL } from "./source.ts";

// Timers stand still during a suspend and ignore a clock that is set, so none is trusted for long.
const LONGEST_SLEEP = 30 * SECOND;
// A review looks at every name, so the more names there are, the longer the rest between two.
const NAMES_PER_MILLISECOND_OF_REST = 10;

interface RenewalParts extends AttemptParts {
  authorities: Pick<Authorities, "issueLocally" | "order" | "renewalWindow" | "sweep">;
  /** Called at each review, to tell the owner of what keeps failing. */
  alert(): void;
}

/** The next thing to do for a name, and when. */
interface Plan {
  at: number;
  job: Job;
}

/** Decides when each name is ordered or asked about. Of several processes, exactly one is started. */
export class Renewals {
  readonly #parts: RenewalParts;
  readonly #jobs: Jobs;
  readonly #deferrals: Deferrals;
  /** When DNS was last asked about a name that has no record. */
  readonly #lookedUp = new Map<string, number>();
  /** How many times running the CA has not told a name's renewal window. */
  readonly #windowFailures = new Map<string, number>();
  /** The names that were due at the last review and have not had their turn, the next one last. */
  #due: string[] = [];
  #reviewedAt = 0;
  #started = false;
  #sweptAt = 0;
  #warnedOfClock = false;
  #cancelTimer = (): void => {};

  constructor(parts: RenewalParts) {
    this.#parts = parts;
    this.#deferrals = new Deferrals(parts.certificates);
    this.#jobs = new Jobs(parts.clock, () => this.review());
  }

  start(): void {
    this.#started = true;
    this.#sweptAt = 0;
    this.#reviewedAt = 0;
    this.review();
  }

  async stop(): Promise<void> {
    this.#started = false;
    this.#due = [];
    this.#cancelTimer();
    await this.#jobs.stopAll();
  }

  get started(): boolean {
    return this.#started;
  }

  /** Has the name ordered whatever the backoff, by whichever process is started or next starts. */
  request(name: string): Promise<void> {
    const { certificates } = this.#parts;
    const change = { requested: true, retryAt: 0, holds: {}, reason: undefined, unresolved: undefined };
    const attempts = certificates.attemptsOf(name);
    const orders = Object.entries(attempts.orders).map(([url, order]) => [url, { ...order, hurried: true }]);
    return certificates.record(name, { ...attempts, ...change, orders: Object.fromEntries(orders) });
  }

  /** Requests and orders in this process. Resolves when the attempt has ended, or waits for the owner. */
  renew(name: string): Promise<void> {
    return new Promise((resolve) => {
      const job: Job = async (signal) => {
        await this.request(name).catch(() => {});
        await this.#attempt(name, signal, resolve);
      };
      void this.#jobs.run(name, job).then(resolve);
    });
  }

  /** Ends any order for the name, which would otherwise overwrite the change. */
  instead(name: string, change: () => Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => void this.#jobs.run(name, () => change().then(resolve, reject)));
  }

  /** Starts what is due, and sleeps until more is. Cheap enough to call at every change. */
  review(): void {
    if (!this.#started) return;
    const { certificates, clock } = this.#parts;
    const [now, policy] = [clock.now(), this.#parts.policy()];
    const rest = Math.floor(certificates.wanted.size / NAMES_PER_MILLISECOND_OF_REST);
    const resting = rest - Math.abs(now - this.#reviewedAt);
    const sleep = resting > 0 ? resting : this.#findDue(policy, now);
    while (this.#jobs.room > 0 && this.#due.length > 0) {
      const name = this.#due.pop() ?? "";
      // Planned anew, since it may have changed while it waited.
      const plan = this.#planFor(name, policy, now);
      if (plan && plan.at <= now) void this.#jobs.run(name, plan.job);
    }
    this.#cancelTimer();
    this.#cancelTimer = clock.after(sleep, () => this.review());
  }

  /** Returns the time until another name is due. */
  #findDue(policy: Policy, now: number): number {
    const { certificates } = this.#parts;
    const { clockProblem } = certificates;
    this.#watchClock(clockProblem, now);
    if (!clockProblem) this.#keepHouse(now);
    this.#deferrals.recount();
    const due: ServedName[] = [];
    let sleep = clockProblem ? 2 * SECOND : LONGEST_SLEEP;
    for (const served of certificates.wanted.values()) {
      const at = this.#planFor(served.name, policy, now)?.at ?? Number.POSITIVE_INFINITY;
      if (at <= now) due.push(served);
      else sleep = Math.min(sleep, at - now);
    }
    const failuresOf = ({ name }: ServedName): number => certificates.attemptsOf(name).failures;
    due.sort((a, b) => priorityOf(a) - priorityOf(b) || failuresOf(a) - failuresOf(b));
    this.#due = due.map(({ name }) => name).reverse();
    return sleep;
  }

  #watchClock(problem: string | undefined, now: number): void {
    if (this.#reviewedAt && Math.abs(now - this.#reviewedAt) > HOUR) {
      log.warn(`this machine's clock has jumped from ${formatTime(this.#reviewedAt)} to ${formatTime(now)}`);
    }
    if (problem && !this.#warnedOfClock) log.warn(problem);
    this.#warnedOfClock = problem !== undefined;
    this.#reviewedAt = now;
  }

  #planFor(name: string, policy: Policy, now: number): Plan | undefined {
    const { certificates } = this.#parts;
    const served = certificates.wanted.get(name);
    if (!served || this.#jobs.has(name)) return undefined;
    // Whatever the date, a local certificate is better than none, and costs nothing to replace.
    if (certificates.clockProblem && (!policy.isLocal(name) || certificates.heldFor(name))) return undefined;
    return this.#plan(served, policy, now);
  }

  #keepHouse(now: number): void {
    this.#parts.alert();
    if (Math.abs(now - this.#sweptAt) < HOUR) return;
    this.#sweptAt = now;
    this.#parts.authorities
      .sweep((name) => this.#parts.certificates.activity.has(name))
      .catch((error: unknown) => log.warn("cannot remove old challenges", { cause: messageOf(error) }));
  }

  #plan(served: ServedName, policy: Policy, now: number): Plan {
    const { name } = served;
    const { certificates } = this.#parts;
    const [held, attempts] = [certificates.heldFor(name), certificates.attemptsOf(name)];
    const isCovered = !policy.isLocal(name) && this.#deferrals.isCovered(name, policy, now);
    const isWrong = held?.coveredBy ? !isCovered : held?.source === LOCAL && held.notBefore > now;
    const unfit = !held || attempts.requested || policy.disowns(held) || isWrong;
    const needed = unfit ? 0 : ((held.coveredBy ? null : held.renewAt) ?? Number.POSITIVE_INFINITY);
    certificates.deferred.delete(name);
    if (needed <= now && !attempts.requested && !policy.isLocal(name)) {
      // The wildcard then serves in its place.
      if (isCovered) return { at: 0, job: () => this.#retire(name) };
      const deferral = this.#deferrals.of(served, policy, now);
      if (deferral) {
        certificates.deferred.set(name, deferral.why);
        return { at: deferral.until, job: async () => {} };
      }
    }
    // A failure under a wrong clock, or under options that are gone, must not be held against a good certificate.
    if (needed > now && attempts.reason) return { at: 0, job: () => this.#forgetFailures(name) };
    const allowed = attempts.options === policy.digest ? earliestAttempt(attempts, held, now) : 0;
    const orderAt = Math.max(needed, allowed);
    if (attempts.unresolved && needed <= now) {
      const at = nextLookUp(attempts, this.#lookedUp.get(name) ?? 0, now);
      return { at, job: (signal) => this.#orderIfResolved(served, orderAt <= now, signal) };
    }
    if (orderAt > now && held?.checkAt && !unfit && held.notAfter > now) {
      // A check never lies more than a day ahead, unless the clock was set back.
      const at = held.checkAt > now + DAY ? 0 : held.checkAt;
      if (at < orderAt) return { at, job: (signal) => this.#askForWindow(held, signal) };
    }
    return { at: orderAt, job: (signal) => this.#orderIfResolved(served, true, signal) };
  }

  /** A name that the owner wrote is ordered when `due` even with no record, as this machine's DNS may be wrong. */
  async #orderIfResolved({ name, derived }: ServedName, due: boolean, signal: AbortSignal): Promise<void> {
    const { certificates, selfCheck, clock } = this.#parts;
    const policy = this.#parts.policy();
    if (policy.isLocal(name) || (due && (!derived || certificates.attemptsOf(name).requested)))
      return this.#attempt(name, signal);
    const missing = await selfCheck.hasNoRecord(name);
    const [now, attempts] = [clock.now(), certificates.attemptsOf(name)];
    // Silence from the resolver neither begins a wait nor ends one.
    if (!(missing ?? attempts.unresolved)) return this.#attempt(name, signal);
    this.#lookedUp.set(name, now);
    if (attempts.unresolved) return;
    const reason = "the name has no DNS record; add an A or AAAA record for this machine, and Walnut goes on by itself";
    log.info(`not ordering for ${name}: ${reason}`);
    await certificates.record(name, { ...attempts, unresolved: true, reason, firstAt: now, lastAt: now });
  }

  async #attempt(name: string, signal: AbortSignal, onOwner?: () => void): Promise<void> {
    const { activity } = this.#parts.certificates;
    activity.set(name, { detail: "asking the CA" });
    this.#deferrals.recount();
    await new Attempt(this.#parts, name, signal, (now) => {
      activity.set(name, now);
      if (now.onOwner) onOwner?.();
    }).run();
    activity.delete(name);
  }

  async #retire(name: string): Promise<void> {
    try {
      await this.#parts.certificates.remove(name);
      log.info(`${name} is now served by the certificate of ${wildcardFor(name)}`);
    } catch (error) {
      // It is planned again as soon as this job ends.
      await new Promise<void>((resolve) => this.#parts.clock.after(LONGEST_SLEEP, resolve));
      throw error;
    }
  }

  #forgetFailures(name: string): Promise<void> {
    const { certificates } = this.#parts;
    const { issued, challenge } = certificates.attemptsOf(name);
    return certificates.record(name, { ...NO_ATTEMPTS, options: this.#parts.policy().digest, issued, challenge });
  }

  async #askForWindow(held: StoredCertificate, signal: AbortSignal): Promise<void> {
    const { authorities, certificates, clock } = this.#parts;
    const { name } = held;
    let next: StoredCertificate;
    try {
      const window = await authorities.renewalWindow(held, signal);
      this.#windowFailures.delete(name);
      next = window ? followWindow(held, window, clock.now(), Math.random()) : { ...held, checkAt: clock.now() + DAY };
      if (next.renewAt !== held.renewAt) {
        log.info(`the CA wants ${name} renewed at ${formatTime(next.renewAt ?? 0)}`, { why: window?.explanation });
      }
    } catch (error) {
      const failures = this.#windowFailures.get(name) ?? 0;
      this.#windowFailures.set(name, failures + 1);
      next = { ...held, checkAt: clock.now() + pauseAfterNoWindow(error, failures) };
    }
    if (!signal.aborted) await certificates.reschedule(next);
  }
}
