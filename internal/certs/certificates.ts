import { type Clock, DAY, formatTime } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { KeyedMutex } from "../base/locks.ts";
import { log } from "../base/log.ts";
import { isPrivateName, wildcardFor } from "../base/net/hostname.ts";
import type { Options } from "../config/options.ts";
import type { ServedName } from "../sites/route-table.ts";
import { type Attempts, NO_ATTEMPTS, type StoredCertificate } from "../store/certificates.ts";
import type { Store } from "../store/store.ts";
import type { KeyAndChain } from "./local-ca.ts";
import { IMPORTED, isFromCa } from "./source.ts";
import { type Activity, type CertificateStatus, type ExportStatus, type Held, statusOf } from "./status.ts";

const BEFORE_WALNUT = Date.UTC(2025, 0, 1);

/** Puts a certificate into service, or takes the name's out. Throws if the certificate is unusable. */
export type Install = (name: string, certificate: KeyAndChain | undefined) => void;

/** The certificates that are stored, the names that want one, and which is in service. Orders nothing. */
export class Certificates {
  readonly activity = new Map<string, Activity>();
  /** Why a name that is due is not ordered yet. */
  readonly deferred = new Map<string, string>();
  exportsOf = (_name: string): ExportStatus[] => [];
  /** Called when a name may have another certificate. */
  onChange = (): unknown => undefined;
  readonly #store: Store["certificates"];
  readonly #options: Options;
  readonly #clock: Clock;
  readonly #announce: () => Promise<void>;
  // A load that overlapped a write would bring back what the write replaced.
  readonly #mutex = new KeyedMutex();
  readonly #installed = new Map<string, string>();
  readonly #attempts = new Map<string, Attempts>();
  /** The names whose attempts the store would not take, as when the disk is full. */
  readonly #unsaved = new Set<string>();
  #held = new Map<string, StoredCertificate>();
  #wanted = new Map<string, ServedName>();
  #install: Install | undefined;
  #nextLoad: Promise<void> | undefined;
  #nextNotification: Promise<void> | undefined;
  #surelyPast = BEFORE_WALNUT;

  /** `announce` tells the other processes to load. */
  constructor(store: Store["certificates"], options: Options, clock: Clock, announce: () => Promise<void>) {
    this.#store = store;
    this.#options = options;
    this.#clock = clock;
    this.#announce = announce;
  }

  get wanted(): ReadonlyMap<string, ServedName> {
    return this.#wanted;
  }

  /** Reads the store, and puts into service what another process has saved there. */
  load(): Promise<void> {
    this.#nextLoad ??= this.#mutex.run("store", async () => {
      this.#nextLoad = undefined;
      const [certificates, attempts] = await Promise.all([this.#store.list(), this.#store.attempts()]);
      this.#held = new Map();
      for (const certificate of certificates) this.#hold(certificate);
      for (const name of this.#attempts.keys()) if (!this.#unsaved.has(name)) this.#attempts.delete(name);
      for (const [name, stored] of attempts) if (!this.#unsaved.has(name)) this.#attempts.set(name, stored);
      this.#installAll();
      this.onChange();
    });
    return this.#nextLoad;
  }

  want(names: readonly ServedName[]): void {
    this.#wanted = new Map(names.map((served) => [served.name, served]));
    this.#installAll();
  }

  serve(install: Install): void {
    this.#install = install;
    this.#installAll();
  }

  /** A name's own certificate, or else a wildcard that covers it. */
  heldFor(name: string): Held | undefined {
    const own = this.#held.get(name);
    const wildcard = own ? undefined : this.#held.get(wildcardFor(name));
    if (wildcard?.source === IMPORTED) return { ...wildcard, name };
    return wildcard && isFromCa(wildcard) ? { ...wildcard, name, checkAt: null, coveredBy: wildcard.name } : own;
  }

  attemptsOf(name: string): Attempts {
    return this.#attempts.get(name) ?? NO_ATTEMPTS;
  }

  /** The old certificate stays in service unless the new one is safely stored. */
  save(certificate: StoredCertificate, attempts: Attempts): Promise<void> {
    return this.#write(async () => {
      await this.#store.save(certificate, attempts);
      this.#attempts.set(certificate.name, attempts);
      this.#unsaved.delete(certificate.name);
      this.#hold(certificate);
      if (certificate.name.startsWith("*.")) this.#installAll();
      else this.#installOne(certificate.name);
      this.onChange();
    });
  }

  /** Forgets a name's own certificate, and its attempts. */
  remove(name: string): Promise<void> {
    return this.#write(async () => {
      await this.#store.remove(name);
      for (const each of [this.#held, this.#attempts, this.#unsaved, this.deferred]) each.delete(name);
      this.#installOne(name);
      this.onChange();
    });
  }

  /** Holds in this process even if it cannot be stored. */
  reschedule(certificate: StoredCertificate): Promise<void> {
    return this.#write(async () => {
      if (this.#held.get(certificate.name)?.chain === certificate.chain) this.#hold(certificate);
      await this.#store.reschedule(certificate);
    });
  }

  /** Holds in this process even if it cannot be stored. */
  record(name: string, attempts: Attempts): Promise<void> {
    return this.#write(async () => {
      this.#attempts.set(name, attempts);
      this.#unsaved.add(name);
      await this.#store.saveAttempts(name, attempts);
      this.#unsaved.delete(name);
    });
  }

  /** Resolves once the other processes have heard of every write so far. */
  announced(): Promise<void> {
    return this.#mutex.run("notification", async () => {});
  }

  /** Set while the clock shows a time that is known to have passed, as on a Pi that has just booted. */
  get clockProblem(): string | undefined {
    const now = this.#clock.now();
    if (now >= this.#surelyPast) return undefined;
    return `this machine's clock is behind, at ${formatTime(now)}; nothing is ordered until it is set`;
  }

  status(name: string): CertificateStatus {
    const exports = this.exportsOf(name);
    const uses = { onDemand: this.#wanted.get(name)?.onDemand, ...(exports.length > 0 && { exports }) };
    if (this.#options.tls === "off")
      return { name, state: "ready", detail: "the proxy in front holds the certificate", ...uses };
    const { clockProblem } = this;
    const attempts = clockProblem ? { ...NO_ATTEMPTS, reason: clockProblem } : this.attemptsOf(name);
    const [held, activity, deferred] = [this.heldFor(name), this.activity.get(name), this.deferred.get(name)];
    return { ...statusOf(name, { held, attempts, activity, deferred }, this.#clock.now()), ...uses };
  }

  list(): CertificateStatus[] {
    return [...this.#wanted.keys()].map((name) => this.status(name));
  }

  /** Whether browsers accept the host's certificate as it is, so that HSTS cannot lock anyone out. */
  isPubliclyTrusted(host: string): boolean {
    if (this.#options.tls === "off") return !isPrivateName(host);
    return (this.#held.get(host) ?? this.#held.get(wildcardFor(host)))?.trusted ?? false;
  }

  async #write(change: () => Promise<void>): Promise<void> {
    await this.#mutex.run("store", change);
    // Each announcement makes the others read every certificate, so the writes that come during one share the next.
    this.#nextNotification ??= this.#mutex.run("notification", () => {
      this.#nextNotification = undefined;
      return this.#announce();
    });
  }

  #hold(certificate: StoredCertificate): void {
    this.#held.set(certificate.name, certificate);
    // Only a CA's dates are evidence: ours came from the clock in question.
    if (isFromCa(certificate)) this.#surelyPast = Math.max(this.#surelyPast, certificate.notBefore - DAY);
  }

  #installAll(): void {
    for (const name of new Set([...this.#installed.keys(), ...this.#wanted.keys()])) this.#installOne(name);
  }

  #installOne(name: string): void {
    const held = this.#wanted.has(name) ? this.heldFor(name) : undefined;
    if (!this.#install || this.#installed.get(name) === held?.chain) return;
    try {
      this.#install(name, held);
      if (held) this.#installed.set(name, held.chain);
      else this.#installed.delete(name);
    } catch (error) {
      log.warn(`the stored certificate of ${name} is unreadable, and will be replaced`, { cause: messageOf(error) });
      this.#held.delete(this.#held.has(name) ? name : wildcardFor(name));
    }
  }
}
