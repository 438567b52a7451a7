import { X509Certificate } from "node:crypto";
import { type Clock, DAY, HOUR, MINUTE, SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { isPrivateName, wildcardFor } from "../base/hostname.ts";
import { log } from "../base/log.ts";
import { LETS_ENCRYPT_STAGING } from "../config/acme-options.ts";
import type { Options } from "../config/options.ts";
import { generateKey } from "../keys/key-pair.ts";
import type { ServedName } from "../sites/route-table.ts";
import type { StoredCertificate } from "../store/certificates.ts";
import type { Store } from "../store/store.ts";
import type { Authorities } from "./authorities.ts";
import type { KeyAndChain } from "./local-ca.ts";
import type { CertificateStatus } from "./status.ts";

const RETRIES = [5 * SECOND, MINUTE, 10 * MINUTE, 100 * MINUTE];

interface Attempts {
  running: boolean;
  failures: number;
  notBefore: number;
  reason?: string;
}

/** Puts a certificate into service, or takes the name's out. Throws if the certificate is unusable. */
export type Install = (name: string, certificate: KeyAndChain | undefined) => void;

function renewalTime({ notBefore, notAfter }: StoredCertificate): number {
  const lifetime = notAfter - notBefore;
  return notAfter - lifetime / (lifetime < 10 * DAY ? 2 : 3);
}

/** Keeps a valid certificate in service for each wanted name. */
export class Certificates {
  readonly #store: Store["certificates"];
  readonly #authorities: Authorities;
  readonly #options: Options;
  readonly #clock: Clock;
  #held = new Map<string, StoredCertificate>();
  #wanted = new Map<string, Attempts>();
  #install: Install | undefined;
  #cancelTimer = (): void => {};

  constructor(store: Store["certificates"], authorities: Authorities, options: Options, clock: Clock) {
    this.#store = store;
    this.#authorities = authorities;
    this.#options = options;
    this.#clock = clock;
  }

  async load(): Promise<void> {
    this.#held = new Map((await this.#store.list()).map((certificate) => [certificate.name, certificate]));
  }

  want(names: readonly ServedName[]): void {
    const before = this.#wanted;
    const fresh = (): Attempts => ({ running: false, failures: 0, notBefore: 0 });
    this.#wanted = new Map(names.map(({ name }) => [name, before.get(name) ?? fresh()]));
    for (const name of before.keys()) if (!this.#wanted.has(name)) this.#install?.(name, undefined);
    for (const name of this.#wanted.keys()) if (!before.has(name)) this.#serve(name);
    this.#review();
  }

  /** Nothing is ordered before this. */
  start(install: Install): void {
    this.#install = install;
    for (const name of this.#wanted.keys()) this.#serve(name);
    this.#review();
  }

  stop(): void {
    this.#install = undefined;
    this.#cancelTimer();
  }

  list(): CertificateStatus[] {
    return [...this.#wanted].map(([name, { running, reason }]) => {
      if (this.#options.tls === "off")
        return { name, state: "ready", detail: "the proxy in front holds the certificate" };
      const held = this.#held.get(name);
      const dates = held && {
        source: held.source,
        notBefore: held.notBefore,
        notAfter: held.notAfter,
        renewAt: renewalTime(held),
      };
      if (held && held.notAfter > this.#clock.now()) {
        return {
          name,
          state: "ready",
          detail: reason ?? `valid until ${new Date(held.notAfter).toISOString().slice(0, 10)}`,
          ...dates,
        };
      }
      if (reason) return { name, state: "failed", detail: reason, ...dates };
      return running
        ? { name, state: "ordering", detail: "asking the CA" }
        : { name, state: "waiting", detail: "ordered once Walnut is serving" };
    });
  }

  /** Whether browsers accept the host's certificate as it is, so that HSTS cannot lock anyone out. */
  isPubliclyTrusted(host: string): boolean {
    if (this.#options.tls === "off") return !isPrivateName(host);
    const source = (this.#held.get(host) ?? this.#held.get(wildcardFor(host)))?.source;
    return source !== undefined && source !== "local" && source !== LETS_ENCRYPT_STAGING;
  }

  #serve(name: string): void {
    const held = this.#held.get(name);
    try {
      if (held) this.#install?.(name, held);
    } catch (error) {
      log.warn(`the stored certificate of ${name} is unreadable, and will be replaced`, { cause: messageOf(error) });
      this.#held.delete(name);
    }
  }

  #review(): void {
    if (!this.#install) return;
    const now = this.#clock.now();
    let next = now + HOUR;
    for (const [name, attempts] of this.#wanted) {
      if (attempts.running) continue;
      const held = this.#held.get(name);
      const due = Math.max(held ? renewalTime(held) : 0, attempts.notBefore);
      if (due <= now) void this.#order(name, attempts);
      else next = Math.min(next, due);
    }
    this.#cancelTimer();
    this.#cancelTimer = this.#clock.after(next - now, () => this.#review());
  }

  async #order(name: string, attempts: Attempts): Promise<void> {
    attempts.running = true;
    try {
      const key = await generateKey();
      const { source, chain } = await this.#authorities.issue(name, key);
      const { validFrom, validTo } = new X509Certificate(chain);
      const certificate = { name, source, key, chain, notBefore: Date.parse(validFrom), notAfter: Date.parse(validTo) };
      await this.#store.save(certificate);
      this.#held.set(name, certificate);
      this.#serve(name);
      Object.assign(attempts, { failures: 0, reason: undefined });
      log.info(`got a certificate for ${name}`);
    } catch (error) {
      attempts.reason = messageOf(error);
      attempts.notBefore = this.#clock.now() + (RETRIES[attempts.failures++] ?? DAY);
      log.warn(`no certificate for ${name}: ${attempts.reason}`);
    }
    attempts.running = false;
    this.#review();
  }
}
