import { randomBytes } from "node:crypto";
import { MINUTE } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import type { Addresses } from "../../sites/addresses.ts";
import { reservedNames } from "../../sites/route-table.ts";
import type { Store } from "../../store/store.ts";

const LIFETIME = 30 * MINUTE;

function digest(secret: string): string {
  return Bun.CryptoHasher.hash("sha256", secret, "hex");
}

/** One-time links to the dashboard. The secret is in the fragment, which reaches no log and no link preview. */
export class LoginLinks {
  readonly #store: Store["loginLinks"];
  readonly #addresses: Addresses;

  constructor(store: Store["loginLinks"], addresses: Addresses) {
    this.#store = store;
    this.#addresses = addresses;
  }

  /** An IP address has no `cloud.` name, and so no dashboard. */
  get possible(): boolean {
    return reservedNames(this.#addresses.primary, this.#addresses.cloudLabel).length > 0;
  }

  async create(): Promise<{ url: string; expiresAt: number }> {
    const { primary } = this.#addresses;
    if (!primary) throw new WalnutError("E_NOT_CONFIGURED", 'there is no domain yet; run "walnut setup"');
    if (!this.possible) {
      throw new WalnutError("E_UNAVAILABLE", `the dashboard needs a domain, not ${primary}; run "walnut domain set"`);
    }
    const secret = randomBytes(24).toString("base64url");
    const expiresAt = Date.now() + LIFETIME;
    await this.#store.add(digest(secret), expiresAt);
    return { url: `${this.#addresses.cloud()}/#login=${secret}`, expiresAt };
  }

  async redeem(secret: string): Promise<void> {
    if (await this.#store.take(digest(secret))) return;
    throw new WalnutError("E_BAD_CODE", 'this link has been used or has expired; "walnut login" prints a new one');
  }
}
