import { randomInt } from "node:crypto";
import * as v from "valibot";
import { MINUTE } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { clientNetwork } from "../base/net/addresses.ts";
import type { StoredCode } from "../store/one-time-codes.ts";
import type { Store } from "../store/store.ts";
import { type Attempt, CodeLimits } from "./code-limits.ts";
import type { CodeSender } from "./code-mail.ts";
import { digest } from "./secrets.ts";

export const CODE_LIFETIME = 10 * MINUTE;
const TRIES = 5;

/** A code as people paste it, or as a script sends it. */
export const typedCode = v.pipe(v.union([v.string(), v.number()]), v.transform(String));

/** Somewhere that a code lets people into: a site, or the dashboard. */
export interface Realm {
  /** A code for one audience opens no other. */
  audience: string;
  admits(email: string): boolean | Promise<boolean>;
  /** Throws if there is no way to deliver. */
  sender(): CodeSender;
}

function wrongCode(): WalnutError {
  return new WalnutError("E_BAD_CODE", "the code is wrong or no longer valid; check it, or ask for a new one");
}

function attemptAt({ audience }: Realm, email: string, clientIp: string): Attempt {
  return { audience, email, network: clientNetwork(clientIp) };
}

function stored({ audience, email, network }: Attempt, code: string): StoredCode {
  const recipient = digest(`${audience} ${email}`);
  return { recipient, hash: digest(recipient + code), client: digest(network) };
}

/** Proves that a person reads an address's mail. Addresses are as `canonicalEmail` spells them. */
export class EmailedCodes {
  readonly #codes: Store["emailedCodes"];
  readonly #limits: CodeLimits;

  constructor(store: Pick<Store, "emailedCodes" | "counters">) {
    this.#codes = store.emailedCodes;
    this.#limits = new CodeLimits(store.counters);
  }

  /** Does the same work for an address that is not admitted, short of delivering. */
  async send(realm: Realm, email: string, clientIp: string): Promise<void> {
    const sender = realm.sender();
    const attempt = attemptAt(realm, email, clientIp);
    await this.#limits.countRequest(attempt);
    // No leading zero, which a client that sends a number would lose.
    const code = String(randomInt(10_000_000, 100_000_000));
    // Earlier codes stay valid: someone who asks twice often gets the first mail first.
    await this.#codes.add(stored(attempt, code), TRIES, Date.now() + CODE_LIFETIME);
    // After the reply, which must not show who gets mail.
    if (await realm.admits(email)) setImmediate(() => this.#deliver(sender, attempt, code));
  }

  /** Rejects with E_BAD_CODE, in the same words whatever was wrong. */
  async redeem(realm: Realm, email: string, typed: string, clientIp: string): Promise<void> {
    const attempt = attemptAt(realm, email, clientIp);
    await this.#limits.allowGuess(attempt);
    const code = typed.normalize("NFKC").replace(/[\s\p{Cf}-]/gu, "");
    const matched = await this.#codes.redeem(stored(attempt, code));
    if (matched && (await realm.admits(email))) return this.#limits.rememberSignIn(attempt);
    await this.#limits.countWrongGuess(attempt);
    throw wrongCode();
  }

  async #deliver({ cap, send }: CodeSender, attempt: Attempt, code: string): Promise<void> {
    try {
      if (!cap || (await this.#limits.countMail(attempt, cap))) send(attempt.email, code);
    } catch (error) {
      log.error("a sign-in code could not be counted, so it was not mailed", { cause: messageOf(error) });
    }
  }
}
