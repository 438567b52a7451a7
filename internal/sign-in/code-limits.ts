// Who may ask for codes and guess at them, and how often. The counts are in the store, so they hold in every process
// and take no memory. Each is read before it is written, so a refusal writes nothing.
import { DAY, HOUR, MINUTE, SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Count } from "../store/counters.ts";
import type { Store } from "../store/store.ts";
import { digest } from "./secrets.ts";

const REMEMBER_SIGN_IN = 90 * DAY;
const CLIENTS_TO_SPEND_A_CAP = 5;

/** One client, trying to get into one place as one address. */
export interface Attempt {
  audience: string;
  email: string;
  /** As `clientNetwork` gives it. */
  network: string;
}

/** How many codes a day may go through one mail account. */
export interface MailCap {
  account: string;
  daily: number;
}

interface Limit {
  counter: string;
  most: number;
  window: number;
}

interface ExplainedLimit extends Limit {
  tooMany: string;
}

/** Most mail servers deliver `a+1@` and `a+2@` to one mailbox, and some `a.b@` and `ab@`. */
function mailboxOf({ audience, email }: Attempt): string {
  return digest(`${audience} ${email.replace(/\+[^@]*|\.(?=.*@)/g, "")}`);
}

function signedIn({ audience, email }: Attempt, network = "anywhere"): string {
  return `signed in ${digest(`${audience} ${email} ${network}`)}`;
}

function wrongCodes({ network }: Attempt): ExplainedLimit {
  const tooMany = "wrong codes came from this network";
  return { counter: `wrong codes from ${network}`, most: 100, window: HOUR, tooMany };
}

function rateLimited({ tooMany }: ExplainedLimit, { resetsAt }: Count): WalnutError {
  const wait = Math.max(SECOND, resetsAt - Date.now());
  return new WalnutError("E_RATE_LIMITED", `too many ${tooMany}; try again in ${Math.ceil(wait / MINUTE)} min`, {
    headers: { "retry-after": String(Math.ceil(wait / SECOND)) },
  });
}

export class CodeLimits {
  readonly #counters: Store["counters"];

  constructor(counters: Store["counters"]) {
    this.#counters = counters;
  }

  /** Counts a request for a code, or rejects with E_RATE_LIMITED. */
  async countRequest(attempt: Attempt): Promise<void> {
    const { network } = attempt;
    const mailbox = mailboxOf(attempt);
    const tooMany = "codes were requested for this address";
    const limits = [
      { counter: `codes from ${network}`, most: 300, window: HOUR, tooMany: "codes were requested from this network" },
      { counter: `hourly codes to ${mailbox} from ${network}`, most: 10, window: HOUR, tooMany },
      { counter: `daily codes to ${mailbox} from ${network}`, most: 30, window: DAY, tooMany },
    ];
    // This bounds guessing by many clients together. Strangers can spend it, so it spares where the person has been.
    if (!(await this.#remembers(signedIn(attempt, network)))) {
      limits.push({ counter: `daily codes to ${mailbox}`, most: 120, window: DAY, tooMany });
    }
    const reached = await this.#take(limits);
    if (reached) throw rateLimited(...reached);
  }

  /** Counts a mail, or says that it must not be sent. Strangers who spend their cap leave the others' whole. */
  async countMail(attempt: Attempt, { account, daily }: MailCap): Promise<boolean> {
    const mails = `code mails by ${digest(account)}`;
    const reached = await this.#take([
      { counter: `${mails} for ${attempt.network}`, most: Math.ceil(daily / CLIENTS_TO_SPEND_A_CAP), window: DAY },
      { counter: `${mails} to ${await this.#standing(attempt)}`, most: daily, window: DAY },
    ]);
    if (!reached) return true;
    const notice = { counter: `${mails} were withheld`, most: 1, window: HOUR };
    if (!(await this.#take([notice]))) {
      log.warn('sign-in codes are being withheld at their daily cap; "code-mail.daily" raises it', {
        site: attempt.audience,
        network: attempt.network,
      });
    }
    return false;
  }

  /** Rejects with E_RATE_LIMITED if this client has guessed wrong too often. */
  async allowGuess(attempt: Attempt): Promise<void> {
    const reached = await this.#reached([wrongCodes(attempt)]);
    if (reached) throw rateLimited(...reached);
  }

  async countWrongGuess(attempt: Attempt): Promise<void> {
    await this.#take([wrongCodes(attempt)]);
  }

  rememberSignIn(attempt: Attempt): Promise<void> {
    return this.#counters.restart([signedIn(attempt), signedIn(attempt, attempt.network)], REMEMBER_SIGN_IN);
  }

  async #remembers(counter: string): Promise<boolean> {
    return (await this.#counters.get(counter, REMEMBER_SIGN_IN)) !== undefined;
  }

  async #standing(attempt: Attempt): Promise<string> {
    if (await this.#remembers(signedIn(attempt, attempt.network))) return "users on a known network";
    return (await this.#remembers(signedIn(attempt))) ? "users on a new network" : "newcomers";
  }

  async #reached<Kind extends Limit>(limits: Kind[]): Promise<[Kind, Count] | undefined> {
    for (const limit of limits) {
      const counted = await this.#counters.get(limit.counter, limit.window);
      if (counted && counted.count >= limit.most) return [limit, counted];
    }
    return undefined;
  }

  /** Adds one to each count, unless a limit is reached, which it returns. */
  async #take<Kind extends Limit>(limits: Kind[]): Promise<[Kind, Count] | undefined> {
    const reached = await this.#reached(limits);
    if (reached) return reached;
    for (const limit of limits) {
      const counted = await this.#counters.add(limit.counter, limit.window);
      // Another request took the last one since the reading.
      if (counted.count > limit.most) return [limit, counted];
    }
    return undefined;
  }
}
