import type { Client } from "acme-client";
import type { HttpChallenges } from "../acme/http-challenges.ts";
import type { Options } from "../config/options.ts";
import type { Store } from "../store/store.ts";
import type { KeyAndChain } from "./local-ca.ts";
import { preferredDirectory, tlsModeFor } from "./source.ts";

/** The local CA and the ACME CA, behind one call. Their libraries load when first needed. */
export class Authorities {
  readonly #store: Store;
  readonly #options: Options;
  readonly #challenges: HttpChallenges;
  #client: Promise<Client> | undefined;

  constructor(store: Store, options: Options, challenges: HttpChallenges) {
    this.#store = store;
    this.#options = options;
    this.#challenges = challenges;
  }

  localRoot(): Promise<KeyAndChain> {
    return this.#store.settings.obtain("local-ca", async () => (await import("./local-ca.ts")).createRoot());
  }

  fallback(): Promise<KeyAndChain> {
    return this.#store.settings.obtain("fallback", async () => (await import("./local-ca.ts")).createFallback());
  }

  async issue(name: string, key: string): Promise<{ source: string; chain: string }> {
    if (tlsModeFor(name, this.#options.tls) === "local") {
      const { issueLocally } = await import("./local-ca.ts");
      return { source: "local", chain: await issueLocally(await this.localRoot(), name, key, Date.now()) };
    }
    const owner = await this.#store.owner.get();
    if (!owner?.agreedTos) throw new Error("the CA's terms were not agreed at setup");
    const source = preferredDirectory(this.#options, owner.staging);
    const [{ connect }, { orderCertificate }] = await Promise.all([
      import("../acme/connection.ts"),
      import("../acme/order.ts"),
    ]);
    this.#client ??= connect(source, owner.email, this.#store.acmeAccounts).catch((error: unknown) => {
      this.#client = undefined;
      throw error;
    });
    return { source, chain: await orderCertificate(await this.#client, name, key, this.#challenges) };
  }
}
