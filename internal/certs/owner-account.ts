import * as v from "valibot";
import { type Accounts, contactOf, emailIn } from "../acme/accounts.ts";
import type { Ca } from "../acme/connection.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Authority } from "../config/acme-options.ts";
import { withEmail } from "../store/owner.ts";
import type { Store } from "../store/store.ts";
import { explainToOwner } from "./actions.ts";
import type { Authorities } from "./authorities.ts";
import type { Policy } from "./policy.ts";

export const accountStatus = v.object({
  directory: v.string(),
  /** The CA's word for the account, or `none`, or `unknown` if it cannot be asked. */
  status: v.string(),
  url: v.optional(v.string()),
  email: v.optional(v.string()),
  problem: v.optional(v.string()),
});

export type AccountStatus = v.InferOutput<typeof accountStatus>;

interface Parts {
  store: Store;
  authorities: Authorities;
  policy(): Policy;
  reload(): Promise<void>;
}

/** What the owner does to their account at each CA. Where a `directory` is left out, the first CA is meant. */
export class OwnerAccount {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  list(): Promise<AccountStatus[]> {
    return Promise.all(this.#parts.policy().authorities.map((authority) => this.#status(authority)));
  }

  /** The CAs hear first, so that an address which one of them refuses is not kept. */
  async setEmail(email: string, agreeTos: boolean): Promise<AccountStatus[]> {
    const { store, policy, reload } = this.#parts;
    const { owner, authorities } = policy();
    if (!owner) throw new WalnutError("E_NOT_CONFIGURED", 'Walnut has no owner yet; run "walnut setup"');
    for (const authority of authorities) {
      if (!(await store.acmeAccounts.get(authority.url))) continue;
      await this.#at(authority, async (accounts, ca) => {
        const account = await accounts.find(ca);
        if (account) await accounts.state(account, { contact: [contactOf(email)] });
      });
    }
    await store.owner.save({ ...withEmail(owner, email, { local: true }), agreedTos: owner.agreedTos || agreeTos });
    await reload();
    return this.list();
  }

  async rollOver(directory: string | undefined): Promise<AccountStatus> {
    const authority = this.#authority(directory);
    await this.#at(authority, (accounts, ca) => accounts.rollOver(ca));
    log.info(`changed the key of the account at ${authority.url}`);
    return this.#status(authority);
  }

  async deactivate(directory: string | undefined): Promise<AccountStatus> {
    const authority = this.#authority(directory);
    await this.#at(authority, (accounts, ca) => accounts.deactivate(ca));
    log.info(`deactivated the account at ${authority.url}`);
    return this.#status(authority);
  }

  /** Needs no network: the next order asks the CA which account has this key. */
  async import(
    keyText: string,
    directory: string | undefined,
    email: string | undefined,
    caller: { local: boolean },
  ): Promise<{ directory: string }> {
    const { store, policy, reload } = this.#parts;
    const parsed = (await import("./pem-import.ts")).readPrivateKey(keyText);
    if (!["rsa", "ec"].includes(parsed.asymmetricKeyType ?? "")) {
      throw new WalnutError("E_INVALID", "an account's key must be RSA or ECDSA");
    }
    const key = parsed.export({ type: "pkcs8", format: "pem" }).toString();
    const url = directory ?? this.#authority(undefined).url;
    const present = await store.acmeAccounts.get(url);
    // As in a rollover, the present key stays until the CA has shown that it knows the new one.
    await store.acmeAccounts.save(url, { key: present?.key ?? key, nextKey: key, url: null });
    const { owner } = policy();
    if (owner && email && !owner.email) await store.owner.save(withEmail(owner, email, caller));
    await reload();
    return { directory: url };
  }

  #authority(directory: string | undefined): Authority {
    const { authorities } = this.#parts.policy();
    const found = authorities.find(({ url }) => url === (directory ?? url));
    if (found) return found;
    throw new WalnutError("E_NOT_FOUND", `the CA must be one of ${authorities.map(({ url }) => url).join(", ")}`);
  }

  async #at<Result>(authority: Authority, work: (accounts: Accounts, ca: Ca) => Promise<Result>): Promise<Result> {
    const { authorities } = this.#parts;
    const ca = await authorities.reach(authority).catch(explainToOwner);
    return work(await authorities.accounts(), ca).catch(explainToOwner);
  }

  async #status(authority: Authority): Promise<AccountStatus> {
    const directory = authority.url;
    const stored = await this.#parts.store.acmeAccounts.get(directory);
    if (!stored) return { directory, status: "none" };
    return this.#at(authority, async (accounts, ca): Promise<AccountStatus> => {
      const account = await accounts.find(ca);
      if (!account) return { directory, status: "none" };
      const { status, contact } = await accounts.state(account);
      // Let's Encrypt keeps no contact.
      const email = contact.map(emailIn)[0] ?? this.#parts.policy().owner?.email;
      return { directory, status, url: account.accountUrl, email };
    }).catch((error: unknown) => ({
      directory,
      status: "unknown",
      url: stored.url ?? undefined,
      problem: messageOf(error),
    }));
  }
}
