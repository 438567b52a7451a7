import { createPrivateKey } from "node:crypto";
import { domainToASCII } from "node:url";
import * as v from "valibot";
import { tryRead, WalnutError } from "../base/errors.ts";
import { KeyedMutex } from "../base/locks.ts";
import { log } from "../base/log.ts";
import { generateKey } from "../keys/key-pair.ts";
import type { AcmeAccount } from "../store/acme.ts";
import type { Store } from "../store/store.ts";
import { type Ca, Connection } from "./connection.ts";
import { AcmeProblem, isRefusal } from "./problem.ts";
import { bodyOf, locationIn, type Reply } from "./request.ts";

/** An address as a `mailto:` URL, in which a bare `?` would begin header fields (RFC 8555, section 7.3). */
export function contactOf(email: string): string {
  // Let's Encrypt takes only ASCII.
  const ascii = email.replace(/[^@]+$/, (domain) => domainToASCII(domain) || domain);
  return `mailto:${ascii.replace(/[%?#]/g, encodeURIComponent)}`;
}

export function emailIn(contact: string): string {
  return contact.replace(/^mailto:/, "").replace(/%(?:25|3F|23)/gi, decodeURIComponent);
}

const accountSchema = v.object({ status: v.string(), contact: v.nullish(v.array(v.string()), []) });

type AccountState = v.InferOutput<typeof accountSchema>;

/** CAs differ in which of these they answer to an account that they do not know. */
function mayBeForgotten(error: unknown): boolean {
  const types = ["accountDoesNotExist", "unauthorized", "malformed"];
  return isRefusal(error) && !error.circumstances.challenge && types.includes(error.type);
}

/** The refusals of a registration that another key may not get. */
const AGAINST_THE_KEY = ["unauthorized", "malformed", "accountDoesNotExist", "badPublicKey", "badSignatureAlgorithm"];

function isReadable(key: string): boolean {
  return Boolean(tryRead(() => createPrivateKey(key)));
}

/** The keys that the CA may know the account by, the likelier first. */
function keysOf(stored: AcmeAccount | undefined): string[] {
  return [...new Set([stored?.nextKey, stored?.key])].flatMap((key) => (key && isReadable(key) ? key : []));
}

/** The reply, if it shows a valid account. A refusal shows none. */
async function ifValid(asking: Promise<Reply>): Promise<Reply | undefined> {
  try {
    const reply = await asking;
    return bodyOf(accountSchema, reply).status === "valid" ? reply : undefined;
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
}

/** The owner's account at each CA. Changes to one are serialised, so that parallel orders make one account. */
export class Accounts {
  readonly #store: Store["acmeAccounts"];
  readonly #email: () => Promise<string | undefined>;
  readonly #mutex = new KeyedMutex();

  constructor(store: Store["acmeAccounts"], email: () => Promise<string | undefined>) {
    this.#store = store;
    this.#email = email;
  }

  /** Lends the account, which is made if there is none, and made again if the CA has forgotten it. */
  async use<Result>(ca: Ca, work: (account: Connection) => Promise<Result>): Promise<Result> {
    const account = await this.#mutex.run(ca.url, () => this.#open(ca));
    try {
      return await work(account);
    } catch (error) {
      if (!mayBeForgotten(error)) throw error;
      const repaired = await this.#mutex.run(ca.url, async () => {
        const found = await this.#find(ca);
        if (found?.key === account.key && found.accountUrl === account.accountUrl) throw error;
        return found ?? this.#replace(ca);
      });
      return work(repaired);
    }
  }

  /** The stored account as the CA knows it. Never makes one. */
  find(ca: Ca): Promise<Connection | undefined> {
    return this.#mutex.run(ca.url, () => this.#find(ca));
  }

  async state(account: Connection, change: object | null = null): Promise<AccountState> {
    return bodyOf(accountSchema, await account.post(account.accountUrl ?? "", change));
  }

  rollOver(ca: Ca): Promise<void> {
    return this.#mutex.run(ca.url, async () => {
      const account = await this.#require(ca);
      const [nextKey, url] = [await generateKey(), account.accountUrl ?? null];
      // Both keys are stored first: if the answer is lost, `#find` learns which one the CA holds.
      await this.#store.save(ca.url, { key: account.key, nextKey, url });
      await account.changeKey(nextKey);
      await this.#store.save(ca.url, { key: nextKey, nextKey: null, url });
    });
  }

  deactivate(ca: Ca): Promise<void> {
    return this.#mutex.run(ca.url, async () => {
      await this.state(await this.#require(ca), { status: "deactivated" });
      await this.#store.remove(ca.url);
    });
  }

  async #require(ca: Ca): Promise<Connection> {
    const account = await this.#find(ca);
    if (account) return account;
    throw new WalnutError("E_NOT_FOUND", `there is no account at ${ca.url}; one is made with the next order`);
  }

  async #find(ca: Ca): Promise<Connection | undefined> {
    const stored = await this.#store.get(ca.url);
    for (const key of keysOf(stored)) {
      const url = await this.#urlOf(ca, key, stored?.url);
      if (!url) continue;
      if (key !== stored?.key || url !== stored.url) await this.#store.save(ca.url, { key, nextKey: null, url });
      return new Connection(ca, key, url);
    }
    return undefined;
  }

  /** The URL of the valid account that the CA holds for a key, if any. */
  async #urlOf(ca: Ca, key: string, known: string | null | undefined): Promise<string | undefined> {
    if (known && (await ifValid(new Connection(ca, key, known).post(known)))) return known;
    // RFC 8555, section 7.3.1, needs neither a contact nor a binding here, but some CAs do.
    const lookUp = { ...(await this.#application()), onlyReturnExisting: true };
    const reply = await ifValid(new Connection(ca, key).call("newAccount", lookUp, true));
    return reply && locationIn(reply, "account");
  }

  async #open(ca: Ca): Promise<Connection> {
    const stored = await this.#store.get(ca.url);
    if (stored?.url && isReadable(stored.key)) return new Connection(ca, stored.key, stored.url);
    return (await this.#find(ca)) ?? this.#register(ca);
  }

  #replace(ca: Ca): Promise<Connection> {
    log.warn(`the CA at ${new URL(ca.url).host} no longer knows the account, so a new one is made`);
    return this.#register(ca);
  }

  async #register(ca: Ca): Promise<Connection> {
    if (ca.directory.meta.externalAccountRequired && !ca.eab) {
      throw new AcmeProblem("externalAccountRequired", "the CA takes only accounts that are bound to one of its own");
    }
    const stored = await this.#store.get(ca.url);
    const keys = keysOf(stored);
    // The CA may have bound an account to one of these already, and a binding is often good for one key only.
    for (const key of keys) {
      try {
        return await this.#apply(ca, key);
      } catch (error) {
        if (!isRefusal(error) || !AGAINST_THE_KEY.includes(error.type)) throw error;
      }
    }
    const key = await generateKey();
    // Stored first, so that a crash cannot lose the key of an account that the CA has made.
    await this.#store.save(ca.url, { key: keys.at(-1) ?? key, nextKey: key, url: stored?.url ?? null });
    return this.#apply(ca, key);
  }

  /** For a key that has an account, the CA answers with that one. */
  async #apply(ca: Ca, key: string): Promise<Connection> {
    const reply = await new Connection(ca, key).call("newAccount", await this.#application(), true);
    const { status } = v.parse(v.fallback(accountSchema, { status: "valid", contact: [] }), reply.data);
    if (status !== "valid") throw new AcmeProblem("unauthorized", "the CA has closed the account");
    const url = locationIn(reply, "account");
    await this.#store.save(ca.url, { key, nextKey: null, url });
    return new Connection(ca, key, url);
  }

  async #application(): Promise<object> {
    const email = await this.#email();
    return { termsOfServiceAgreed: true, contact: email ? [contactOf(email)] : [] };
  }
}
