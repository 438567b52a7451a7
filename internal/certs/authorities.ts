import type { Accounts } from "../acme/accounts.ts";
import type { Ca } from "../acme/connection.ts";
import type { DnsChallenges } from "../acme/dns-challenges.ts";
import { HttpChallenges } from "../acme/http-challenges.ts";
import type { OrderRequest } from "../acme/order.ts";
import { AcmeProblem } from "../acme/problem.ts";
import type { RenewalWindow } from "../acme/renewal-info.ts";
import type { ChallengeType, Solver } from "../acme/solver.ts";
import { DAY, formatTime } from "../base/clock.ts";
import { KeyedMutex } from "../base/locks.ts";
import { SideProcess } from "../base/process/side-process.ts";
import type { Authority } from "../config/acme-options.ts";
import type { Options } from "../config/options.ts";
import type { StoredCertificate } from "../store/certificates.ts";
import type { Store } from "../store/store.ts";
import type { KeyAndChain } from "./local-ca.ts";

type OrderOptions = Omit<OrderRequest, "solver" | "keyType" | "profile"> & {
  challenge: ChallengeType;
  dnsMisses: number;
  onReached(): void;
};

export const localCa = new SideProcess(async () => (await import("./local-ca.ts")).tasks);

/** The local CA and the ACME CAs. Their libraries load when first needed. */
export class Authorities {
  readonly challenges: HttpChallenges;
  readonly #store: Store;
  readonly #options: Options;
  readonly #root: string;
  readonly #shareAnswers: () => Promise<void>;
  // By name, so that a sweep never takes down the answer of an order that is under way.
  readonly #mutex = new KeyedMutex();
  #accounts: Promise<Accounts> | undefined;

  /** `shareAnswers` resolves once every process shows the tls-alpn-01 answers that are stored. */
  constructor(store: Store, options: Options, root: string, shareAnswers: () => Promise<void>) {
    this.#shareAnswers = shareAnswers;
    this.#store = store;
    this.#options = options;
    this.#root = root;
    this.challenges = new HttpChallenges(store.acmeChallenges);
  }

  localRoot(): Promise<KeyAndChain> {
    return this.#store.settings.obtain("local-ca", () => localCa.run("createRoot", undefined));
  }

  fallback(): Promise<KeyAndChain> {
    return this.#store.settings.obtain("fallback", () => localCa.run("createFallback", undefined));
  }

  async issueLocally(name: string, now: number): Promise<KeyAndChain> {
    return localCa.run("issue", { root: await this.localRoot(), name, keyType: this.#options["key-type"], now });
  }

  accounts(): Promise<Accounts> {
    const email = async (): Promise<string | undefined> => (await this.#store.owner.get())?.email;
    this.#accounts ??= import("../acme/accounts.ts").then(
      ({ Accounts }) => new Accounts(this.#store.acmeAccounts, email),
    );
    return this.#accounts;
  }

  async reach(authority: Authority, signal?: AbortSignal): Promise<Ca> {
    return (await import("../acme/connection.ts")).reachCa(authority, signal);
  }

  order(authority: Authority, { challenge, dnsMisses, onReached, ...wanted }: OrderOptions): Promise<KeyAndChain> {
    return this.#mutex.run(wanted.name, async () => {
      const solver = await this.#solverFor(challenge, dnsMisses);
      if (!solver) throw new Error('a wildcard needs dns-01; set "dns" in walnut.yml, or use "walnut cert import"');
      const ca = await this.reach(authority, wanted.signal);
      if (ca.directory.date - Date.now() > DAY) {
        throw new AcmeProblem("clock", `this machine's clock is behind: it is ${formatTime(ca.directory.date)}`);
      }
      onReached();
      const { orderCertificate } = await import("../acme/order.ts");
      const request = { ...wanted, solver, keyType: this.#options["key-type"], profile: this.#options["acme-profile"] };
      return (await this.accounts()).use(ca, (account) => orderCertificate(account, request));
    });
  }

  async renewalWindow({ source, chain }: StoredCertificate, signal: AbortSignal): Promise<RenewalWindow | undefined> {
    return (await import("../acme/renewal-info.ts")).renewalWindow(source, chain, signal);
  }

  /**
   * Takes down the answers that a crash, or a provider's outage, left behind. An http-01 answer only ages out:
   * it does no harm, and the CA may still be validating the order of the process that died.
   */
  async sweep(isBusy: (name: string) => boolean): Promise<void> {
    const store = this.#store.acmeChallenges;
    const left = (await store.list()).filter(({ name }) => !isBusy(name));
    // Some providers refuse for ever to remove a record that they never took.
    if (left.length > 0) await store.forgetBefore(Date.now() - 7 * DAY);
    const removals = left
      .filter(({ type }) => type === "dns-01")
      .map((record) => this.#mutex.run(record.name, async () => (await this.#dnsChallenges())?.sweep(record)));
    const answers = left.filter(({ type }) => type === "tls-alpn-01").map((answer) => store.remove(answer));
    await Promise.all([...removals, ...answers]);
  }

  async #solverFor(challenge: ChallengeType, dnsMisses: number): Promise<Solver | undefined> {
    if (challenge !== "tls-alpn-01") return challenge === "http-01" ? this.challenges : this.#dnsChallenges(dnsMisses);
    const { AlpnChallenges } = await import("../acme/alpn-challenges.ts");
    return new AlpnChallenges(this.#store.acmeChallenges, this.#shareAnswers);
  }

  async #dnsChallenges(misses = 0): Promise<DnsChallenges | undefined> {
    const { dns, "dns-resolver": resolver } = this.#options;
    if (!dns) return undefined;
    const { DnsChallenges } = await import("../acme/dns-challenges.ts");
    return new DnsChallenges({ dns, resolver, misses, root: this.#root, store: this.#store.acmeChallenges });
  }
}
