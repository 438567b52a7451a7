// When to renew and when to try again. `chance` is a random number from 0 to 1.
import { AcmeProblem } from "../acme/problem.ts";
import type { RenewalWindow } from "../acme/renewal-info.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../base/clock.ts";
import type { Attempts, StoredCertificate } from "../store/certificates.ts";

type Validity = Pick<StoredCertificate, "notBefore" | "notAfter">;

// Let's Encrypt allows a name five failed validations an hour, and five certificates a week.
const AFTER_REFUSALS = [5 * SECOND, MINUTE, 10 * MINUTE, 100 * MINUTE, 6 * HOUR];
export const [MOST_CERTIFICATES, WEEK] = [4, 7 * DAY];

export function lifetimeOf({ notBefore, notAfter }: Validity): number {
  return notAfter - notBefore;
}

function within(least: number, value: number, most: number): number {
  return Math.round(Math.min(Math.max(least, value), most));
}

/** With a third of the lifetime left, or half of a short one, and up to a twentieth earlier. */
export function renewalTime(validity: Validity, chance: number): number {
  const lifetime = lifetimeOf(validity);
  return Math.round(validity.notAfter - lifetime / (lifetime < 10 * DAY ? 2 : 3) - (chance * lifetime) / 20);
}

/** RFC 9773, section 4.2. A time in the window is kept, and no window may leave less than a tenth of the lifetime. */
export function followWindow(
  held: StoredCertificate,
  { start, end, retryAfter = 6 * HOUR }: RenewalWindow,
  now: number,
  chance: number,
): StoredCertificate {
  const fits = held.renewAt !== null && start <= held.renewAt && held.renewAt <= end;
  const chosen = within(0, start + chance * (end - start), held.notAfter - lifetimeOf(held) / 10);
  return { ...held, renewAt: fits ? held.renewAt : chosen, checkAt: now + within(MINUTE, retryAfter, DAY) };
}

/** RFC 9773, section 4.3.3: a 5xx or a timeout is retried a few times, and all else after six hours. */
export function pauseAfterNoWindow(error: unknown, earlierFailures: number): number {
  const temporary =
    error instanceof AcmeProblem && ((error.circumstances.status ?? 0) >= 500 || /timed out/.test(error.message));
  return temporary && earlierFailures < 3 ? 10 * MINUTE * 2 ** earlierFailures : 6 * HOUR;
}

/**
 * A refusal counts against the CA's limits, and an outage does not, so only the first backs off steeply.
 * Either wait shrinks as expiry nears, and grows again once it has passed.
 */
export function retryDelay(attempts: Attempts, refused: boolean, held: Validity | undefined, now: number): number {
  const { failures, refusals, unresolved } = attempts;
  const afterRefusal = (unresolved ? undefined : AFTER_REFUSALS[refusals - 1]) ?? DAY;
  const delay = refused ? afterRefusal : Math.min(SECOND * 2 ** (failures - 1), HOUR);
  if (!held) return delay;
  const least = Math.min(refused ? HOUR : MINUTE, lifetimeOf(held) / 20);
  return within(least, Math.abs(held.notAfter - now) / 10, delay);
}

/** The earliest time of the next attempt, whatever calls for it. */
export function earliestAttempt(attempts: Attempts, held: Validity | undefined, now: number): number {
  const { lastAt, retryAt, issued, requested } = attempts;
  // Times that were written before the clock was set back mean nothing.
  if (lastAt > now) return 0;
  const oldest = requested ? undefined : issued.at(-MOST_CERTIFICATES);
  const period = Math.min(WEEK, held ? lifetimeOf(held) / 2 : WEEK);
  return Math.max(retryAt, oldest === undefined || oldest > now ? 0 : oldest + period);
}

/** When DNS is next asked about a name that has no record. An answer leads straight to an order. */
export function nextLookUp({ firstAt, lastAt, refusals }: Attempts, lookedUpAt: number, now: number): number {
  if (lookedUpAt > now || lastAt > now) return 0;
  // A record that comes and goes must not get round the backoff.
  const rested = refusals < 3 ? 0 : lastAt + 20 * MINUTE;
  return Math.max(rested, lookedUpAt + within(2 * SECOND, (now - (firstAt ?? now)) / 20, MINUTE));
}
