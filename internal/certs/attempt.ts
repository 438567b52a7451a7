import { createPrivateKey, X509Certificate } from "node:crypto";
import { AcmeProblem, isRefusal } from "../acme/problem.ts";
import type { ChallengeType } from "../acme/solver.ts";
import { type Clock, DAY, formatTime } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Authority } from "../config/acme-options.ts";
import { type Attempts, NO_ATTEMPTS, type OpenOrder } from "../store/certificates.ts";
import { mayPassBy, nextStepAfter } from "./advice.ts";
import type { Authorities } from "./authorities.ts";
import type { Certificates } from "./certificates.ts";
import type { KeyAndChain } from "./local-ca.ts";
import type { Policy } from "./policy.ts";
import { lifetimeOf, MOST_CERTIFICATES, renewalTime, retryDelay, WEEK } from "./schedule.ts";
import type { SelfCheck } from "./self-check.ts";
import { isFromCa, isStaging, LOCAL } from "./source.ts";
import type { Activity, Held } from "./status.ts";

export interface AttemptParts {
  certificates: Certificates;
  authorities: Pick<Authorities, "issueLocally" | "order">;
  selfCheck: Pick<SelfCheck, "hasNoRecord" | "advise">;
  clock: Clock;
  policy(): Policy;
  /** False in a command, where nothing listens for the CA. */
  serving: boolean;
  /** False if the name turns out to be wanted no more. */
  approve?(name: string): Promise<boolean> | undefined;
}

/** A write to the store failed. No CA is the worse for it, so it is retried as an outage is. */
class StoreFailure extends Error {
  static raise(error: unknown): never {
    throw new StoreFailure(`cannot write to the database (${messageOf(error)}); check that the disk has room`);
  }
}

/** Whether the CA failed to find its answer at this machine. */
function isInbound(error: unknown): boolean {
  return error instanceof AcmeProblem && (error.circumstances.challenge ?? "dns-01") !== "dns-01";
}

/** One try at a certificate for one name, by each challenge and at each CA in turn. Each step is stored before it is taken. */
export class Attempt {
  readonly #parts: AttemptParts;
  readonly #policy: Policy;
  readonly #held: Held | undefined;
  readonly #before: Attempts;
  #state: Attempts;
  /** Whether the CA that was last asked gave its directory. An outage is not held against an open order. */
  #reached = false;

  constructor(
    parts: AttemptParts,
    readonly name: string,
    readonly signal: AbortSignal,
    readonly report: (activity: Activity) => void,
  ) {
    this.#parts = parts;
    this.#policy = parts.policy();
    this.#held = parts.certificates.heldFor(name);
    const stored = parts.certificates.attemptsOf(name);
    const { digest } = this.#policy;
    const holds = stored.lastAt > parts.clock.now() ? {} : stored.holds;
    const { issued, requested } = stored;
    const kept = stored.options === digest ? stored : { ...NO_ATTEMPTS, options: digest, issued, requested };
    this.#before = { ...kept, holds };
    this.#state = this.#before;
  }

  /** Never rejects: the outcome is in `certificates`. */
  async run(): Promise<void> {
    const now = this.#parts.clock.now();
    const { failures } = this.#before;
    // Alerts count from here, so it must not lie ahead.
    const firstAt = Math.min(this.#before.firstAt ?? now, now);
    try {
      await this.#note({ failures: failures + 1, firstAt, lastAt: now, unresolved: undefined }, false);
      if ((await this.#parts.approve?.(this.name)) === false) return;
      if (this.#policy.isLocal(this.name))
        await this.#keep(LOCAL, await this.#parts.authorities.issueLocally(this.name, now));
      else await this.#tryChallenges();
    } catch (error) {
      await this.#fail([error]);
    }
  }

  /**
   * The first attempt, and one that the owner asks for, go through every challenge. Others take turns, since a CA
   * allows few failed validations.
   */
  async #tryChallenges(): Promise<void> {
    if (!this.#policy.owner?.agreedTos) {
      throw new Error('the CA\'s terms have not been agreed; run "walnut account set-email EMAIL --agree-tos"');
    }
    const { refusals, retryAt, unresolved } = this.#before;
    const triesAll = this.#parts.serving && (refusals === 0 || retryAt === 0 || (unresolved && refusals === 1));
    const challenges = this.#policy.challengesFor(this.name, triesAll && refusals > 0 ? NO_ATTEMPTS : this.#before);
    const problems: unknown[] = [];
    for (let at = 0, tried = 1; ; tried++) {
      const challenge = challenges[at] ?? challenges[0];
      // That it works at its turn, as when DNS has just been mended, does not show that port 80 is closed.
      this.#state = { ...this.#state, challenge: triesAll || challenge !== "tls-alpn-01" ? challenge : undefined };
      const failures = await this.#askEachCa(challenge);
      if (!failures) return;
      problems.push(...failures);
      const hasNoAddress = failures.some(isInbound) && (await this.#parts.selfCheck.hasNoRecord(this.name));
      const helps = (other: ChallengeType): boolean =>
        (other === "dns-01" || !hasNoAddress) && failures.some((error) => mayPassBy(other, error));
      const next = challenges.findIndex((other, index) => index > at && helps(other));
      const following = challenges[next] ?? challenges.find(helps) ?? challenge;
      this.#state = { ...this.#state, challenge: following };
      if (next < 0 || !triesAll || this.signal.aborted) return this.#fail(problems, tried);
      await this.#note({ refusals: refusals + tried }, true);
      at = next;
    }
  }

  /** What went wrong, or undefined once there is a certificate. */
  async #askEachCa(challenge: ChallengeType): Promise<unknown[] | undefined> {
    const problems: unknown[] = [];
    for (const authority of this.#policy.authorities) {
      const { url } = authority;
      if ((this.#state.holds[url] ?? 0) > this.#parts.clock.now()) continue;
      try {
        await this.#keep(url, await this.#order(authority, challenge));
        return undefined;
      } catch (error) {
        problems.push(error);
        if (this.signal.aborted || !(error instanceof AcmeProblem)) break;
        this.#learn(url, error);
      }
    }
    return problems;
  }

  #order(authority: Authority, challenge: ChallengeType): Promise<KeyAndChain> {
    const { name, signal } = this;
    const { url } = authority;
    const resume = this.#state.orders[url];
    const remember = (order: OpenOrder): Promise<void> => {
      const orders = { ...this.#state.orders, [url]: order };
      // The order before it was lost, perhaps to a failed validation that a crash kept us from counting.
      const refusals = Math.max(this.#state.refusals, this.#before.refusals + 1);
      return this.#note(resume ? { orders, refusals } : { orders }, Boolean(resume));
    };
    this.#reached = false;
    return this.#parts.authorities.order(authority, {
      name,
      signal,
      resume,
      remember,
      challenge,
      dnsMisses: this.#before.dnsMisses ?? 0,
      replaces: this.#held?.source === url && !this.#held.coveredBy ? this.#held.chain : undefined,
      report: (detail, onOwner) => this.report({ detail, onOwner }),
      onReached: () => {
        this.#reached = true;
      },
    });
  }

  #learn(url: string, problem: AcmeProblem): void {
    const { retryAfter, challenge } = problem.circumstances;
    const [holds, orders] = [{ ...this.#state.holds }, { ...this.#state.orders }];
    const open = orders[url];
    if (retryAfter) holds[url] = this.#parts.clock.now() + Math.min(retryAfter, WEEK);
    if (isRefusal(problem)) delete orders[url];
    else if (open && this.#reached) orders[url] = { ...open, stalls: (open.stalls ?? 0) + 1 };
    const dnsMisses = challenge === "dns-01" ? (this.#before.dnsMisses ?? 0) + 1 : this.#state.dnsMisses;
    this.#state = { ...this.#state, holds, orders, dnsMisses };
  }

  async #keep(source: string, { key, chain }: KeyAndChain): Promise<void> {
    const { name } = this;
    const now = this.#parts.clock.now();
    const leaf = new X509Certificate(chain);
    if (!leaf.checkPrivateKey(createPrivateKey(key))) throw new AcmeProblem("badCSR", "the CA certified another key");
    const validity = { notBefore: Date.parse(leaf.validFrom), notAfter: Date.parse(leaf.validTo) };
    const fromCa = isFromCa({ source });
    const times = { ...validity, renewAt: renewalTime(validity, Math.random()), checkAt: fromCa ? now : null };
    const earlier = (this.#held?.source ?? source) === source ? this.#state.issued : [];
    const attempts = {
      ...NO_ATTEMPTS,
      options: this.#policy.digest,
      lastAt: now,
      // To a clock that is far ahead, every new certificate looks due.
      retryAt: times.renewAt > now ? 0 : now + Math.round(Math.min(2 * DAY, lifetimeOf(validity) / 10)),
      challenge: this.#state.challenge,
      dnsMisses: this.#state.dnsMisses,
      issued: fromCa && !this.#before.requested ? [...earlier, now].slice(-MOST_CERTIFICATES) : earlier,
    };
    const certificate = { name, source, key, chain, trusted: fromCa && !isStaging(source), ...times };
    await this.#parts.certificates.save(certificate, attempts).catch(StoreFailure.raise);
    log.info(`got a certificate for ${name}`, { until: formatTime(validity.notAfter) });
  }

  async #fail(errors: unknown[], challengesTried = 1): Promise<void> {
    const { name } = this;
    const { certificates, selfCheck } = this.#parts;
    const { orders, lastAt } = this.#state;
    // Being stopped is no failure, and the next attempt goes on with the open order.
    if (this.signal.aborted) return certificates.record(name, { ...this.#before, orders, lastAt }).catch(() => {});
    const passing = (error: unknown): boolean =>
      error instanceof AcmeProblem ? error.passing : error instanceof StoreFailure;
    const refused = !errors.every(passing);
    const steps = errors.map(nextStepAfter);
    const needsLook = errors.some((error, index) => isInbound(error) && !steps[index]);
    const advice = [needsLook && (await selfCheck.advise(name)), steps.find(Boolean)];
    const causes = errors.length > 0 ? [...new Set(errors.map(messageOf)), ...advice] : [this.#before.reason];
    const reason = causes.filter(Boolean).join("; ") || "the CA asked Walnut to wait";
    // With a DNS provider, the next attempt needs no address.
    const unresolved = errors.some(isInbound) && !this.#policy.options.dns && (await selfCheck.hasNoRecord(name));
    const refusals = Math.max(this.#state.refusals, this.#before.refusals + (refused ? challengesTried : 0));
    await this.#note({ reason, unresolved, refusals }, refusals > this.#before.refusals).catch(() => {});
    // The link that ends a pause carries a token.
    const logged = reason.replace(/\?jwt=[\w.-]+/g, '… ("walnut cert list" has the link)');
    log.warn(`no new certificate for ${name}: ${logged}`, { retry: formatTime(this.#state.retryAt) });
  }

  /** Stores the change, with the time of the next attempt should this one get no further. */
  async #note(change: Partial<Attempts>, refused: boolean): Promise<void> {
    const now = this.#parts.clock.now();
    const state = { ...this.#state, ...change };
    const firstFree = Math.min(...this.#policy.authorities.map(({ url }) => state.holds[url] ?? 0));
    this.#state = { ...state, retryAt: Math.max(firstFree, now + retryDelay(state, refused, this.#held, now)) };
    await this.#parts.certificates.record(this.name, this.#state).catch(StoreFailure.raise);
  }
}
