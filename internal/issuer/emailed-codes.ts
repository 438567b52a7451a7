import { randomInt } from "node:crypto";
import * as v from "valibot";
import { HOUR, MINUTE, SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import type { Store } from "../store/store.ts";
import { clientNetwork } from "./client-network.ts";
import type { Courier } from "./code-mail.ts";
import { digest } from "./secrets.ts";

export const CODE_LIFETIME = 10 * MINUTE;
const TRIES = 5;
const HOURLY_PER_ADDRESS = 10;
const HOURLY_PER_CLIENT = 300;

/** A code as people paste it, or as a script sends it. */
export const typedCode = v.pipe(v.union([v.string(), v.number()]), v.transform(String));

/** Somewhere that a code lets people into: a site, or the dashboard. */
export interface Realm {
  /** A code for one audience opens no other. */
  audience: string;
  admits(email: string): boolean | Promise<boolean>;
  /** Throws if there is no way to deliver. */
  courier(): Courier;
}

function wrongCode(): WalnutError {
  return new WalnutError("E_BAD_CODE", "the code is wrong or no longer valid; check it, or ask for a new one");
}

/** Proves that a person reads an address's mail. Addresses are as `canonicalEmail` spells them. */
export class EmailedCodes {
  readonly #store: Pick<Store, "emailedCodes" | "counters">;

  constructor(store: Pick<Store, "emailedCodes" | "counters">) {
    this.#store = store;
  }

  /** Does the same work for an address that is not admitted, short of delivering. */
  async send(realm: Realm, email: string, clientIp: string): Promise<void> {
    const deliver = realm.courier();
    const recipient = digest(`${realm.audience} ${email}`);
    await this.#limit(`codes from ${clientNetwork(clientIp)}`, HOURLY_PER_CLIENT, "from this network");
    await this.#limit(`codes to ${recipient}`, HOURLY_PER_ADDRESS, "for this address");
    // No leading zero, which a client that sends a number would lose.
    const code = String(randomInt(10_000_000, 100_000_000));
    // Earlier codes stay valid: someone who asks twice often gets the first mail first.
    await this.#store.emailedCodes.add(recipient, digest(recipient + code), TRIES, Date.now() + CODE_LIFETIME);
    if (await realm.admits(email)) setImmediate(deliver, email, code);
  }

  /** Rejects with E_BAD_CODE, in the same words whatever was wrong. */
  async redeem(realm: Realm, email: string, typed: string): Promise<void> {
    const recipient = digest(`${realm.audience} ${email}`);
    const code = typed.normalize("NFKC").replace(/[\s\p{Cf}-]/gu, "");
    const matched = await this.#store.emailedCodes.redeem(recipient, digest(recipient + code));
    if (!matched || !(await realm.admits(email))) throw wrongCode();
  }

  async #limit(counter: string, limit: number, whose: string): Promise<void> {
    const { count, resetsAt } = await this.#store.counters.add(counter, HOUR);
    if (count <= limit) return;
    const wait = Math.max(SECOND, resetsAt - Date.now());
    throw new WalnutError(
      "E_RATE_LIMITED",
      `too many codes were requested ${whose}; try again in ${Math.ceil(wait / MINUTE)} min`,
      { headers: { "retry-after": String(Math.ceil(wait / SECOND)) } },
    );
  }
}
