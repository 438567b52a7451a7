import { AcmeProblem } from "../acme/problem.ts";
import { MINUTE } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { wildcardFor } from "../base/net/hostname.ts";
import { readHostIn, readPattern } from "../base/readers/host.ts";
import { Unreadable } from "../base/readers/value.ts";
import { suggestion } from "../base/text.ts";
import { NO_ATTEMPTS } from "../store/certificates.ts";
import { nextStepAfter } from "./advice.ts";
import type { Authorities } from "./authorities.ts";
import { certbotFiles } from "./certbot-files.ts";
import type { Certificates } from "./certificates.ts";
import type { Policy } from "./policy.ts";
import type { Renewals } from "./renewals.ts";
import { renewalTime } from "./schedule.ts";
import { IMPORTED, isFromCa } from "./source.ts";
import type { CertificateStatus, Held } from "./status.ts";

export const REVOCATION_REASONS = ["unspecified", "key-compromise", "superseded", "cessation"] as const;
type Reason = (typeof REVOCATION_REASONS)[number];
// RFC 5280, section 5.3.1.
const REASON_CODES: Record<Reason, number> = { unspecified: 0, "key-compromise": 1, superseded: 4, cessation: 5 };

export interface ImportOutcome {
  names: string[];
  notAfter: number;
  warnings: string[];
}

interface Parts {
  certificates: Certificates;
  authorities: Authorities;
  renewals: Renewals;
  policy(): Policy;
  /** Whether anything answers http-01. */
  serving: boolean;
}

/** Rethrows a failure at the CA as an error that the owner may read. */
export function explainToOwner(error: unknown): never {
  if (!(error instanceof AcmeProblem)) throw error;
  const next = ["unreachable", "clock"].includes(error.type) ? `; ${nextStepAfter(error)}` : "";
  throw new WalnutError("E_UPSTREAM", `${error.message}${next}`);
}

/** What the owner does to a certificate by hand. */
export class CertificateActions {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Rejects with the cause if the order fails. */
  async renew(typed: string): Promise<CertificateStatus> {
    const { certificates } = this.#parts;
    const name = this.#nameIn(typed);
    if (!certificates.wanted.has(name)) throw new WalnutError("E_NOT_FOUND", `no site has the name ${name} any more`);
    if (certificates.clockProblem) throw new WalnutError("E_UNAVAILABLE", certificates.clockProblem);
    const ordered = await this.#order(name);
    if (!certificates.wanted.has(name)) {
      throw new WalnutError("E_NOT_FOUND", `the site's app no longer admits ${name}, so Walnut has dropped it`);
    }
    const { reason } = certificates.attemptsOf(name);
    if (ordered && reason && !certificates.activity.has(name)) throw new WalnutError("E_UPSTREAM", reason);
    return this.#statusAfter(name, ordered);
  }

  async revoke(typed: string, reason: Reason): Promise<CertificateStatus> {
    const { certificates, authorities, renewals } = this.#parts;
    const held = this.#heldFor(typed);
    const { source } = held;
    const name = held.coveredBy ?? held.name;
    if (!isFromCa(held)) {
      throw new WalnutError(
        "E_INVALID",
        `the certificate of ${name} is ${source}, so Walnut has no CA to revoke it at`,
      );
    }
    const { revokeCertificate } = await import("../acme/revoke.ts");
    const ca = await authorities.reach({ url: source }).catch(explainToOwner);
    const account = await (await authorities.accounts()).find(ca).catch(explainToOwner);
    await revokeCertificate(ca, account, held, REASON_CODES[reason]).catch(explainToOwner);
    log.info(`revoked the certificate of ${name}`);
    if (certificates.wanted.has(name)) return this.#statusAfter(name, await this.#order(name));
    await renewals.request(name);
    return { name, state: "waiting", detail: "no site has this name, so no other is ordered" };
  }

  /** With `renew`, Walnut replaces it with one of its own when it is due. `keepBetter` spares those as good. */
  async import(keyText: string, chainText: string, renew: boolean, keepBetter = false): Promise<ImportOutcome> {
    const { certificates, renewals } = this.#parts;
    const { isAsGood, readImport } = await import("./pem-import.ts");
    const { names: listed, warnings, ...imported } = readImport(keyText, chainText, Date.now());
    const served = [...certificates.wanted.keys()].filter(
      (name) => listed.includes(name) || listed.includes(wildcardFor(name)),
    );
    const names = [...new Set([...listed, ...served])].filter(
      (name) => !(keepBetter && isAsGood(certificates.heldFor(name), imported, Date.now())),
    );
    if (names.length === 0) return { names, notAfter: imported.notAfter, warnings: [] };
    const wildcard = names.find((name) => name.startsWith("*."));
    if (renew && wildcard && !this.#parts.policy().options.dns) {
      warnings.push(`${wildcard} cannot be renewed until "dns" is set in walnut.yml`);
    }
    for (const name of names) {
      const renewAt = renew ? renewalTime(imported, Math.random()) : null;
      const certificate = { ...imported, name, source: IMPORTED, renewAt, checkAt: null };
      await renewals.instead(name, () => certificates.save(certificate, NO_ATTEMPTS));
    }
    await certificates.announced();
    log.info(`imported a certificate for ${names.join(", ")}`);
    if (served.length === 0) warnings.push("no site has any of its names yet; it is served once one does");
    return { names, notAfter: imported.notAfter, warnings };
  }

  /** By file name. */
  async export(typed: string): Promise<Record<string, string>> {
    return certbotFiles(this.#heldFor(typed));
  }

  /** False if the order has to wait for the server, which alone can answer the CA. */
  async #order(name: string): Promise<boolean> {
    const { certificates, renewals, serving } = this.#parts;
    const policy = this.#parts.policy();
    const byDns = policy.challengesFor(name, certificates.attemptsOf(name))[0] === "dns-01";
    const needsServer = !policy.isLocal(name) && (!byDns || policy.dnsFor(name)?.provider === "manual");
    if (renewals.started || (!serving && !needsServer)) {
      await renewals.renew(name);
      await certificates.announced();
      return true;
    }
    await renewals.request(name);
    if (serving) await this.#awaitLeader(name);
    return serving;
  }

  /** Another machine orders, and the outcome comes back through the store. */
  async #awaitLeader(name: string): Promise<void> {
    for (const deadline = performance.now() + 2 * MINUTE; performance.now() < deadline; await Bun.sleep(200)) {
      const { requested, reason } = this.#parts.certificates.attemptsOf(name);
      if (!requested || reason) return;
    }
    throw new WalnutError("E_TIMEOUT", 'the order is not finished yet; "walnut cert list" will show its outcome');
  }

  #statusAfter(name: string, ordered: boolean): CertificateStatus {
    const status = this.#parts.certificates.status(name);
    return ordered ? status : { ...status, detail: "Walnut is stopped; the order is placed as soon as it starts" };
  }

  #nameIn(typed: string): string {
    const { certificates, policy } = this.#parts;
    if (policy().options.tls === "off") {
      throw new WalnutError("E_INVALID", 'with "tls: off", the proxy in front holds the certificates');
    }
    const name = readHostIn(typed, readPattern);
    if (name instanceof Unreadable) throw new WalnutError("E_NOT_FOUND", `the name ${name.reason}`);
    if (certificates.wanted.has(name) || certificates.heldFor(name)) return name;
    const hint = suggestion(name, [...certificates.wanted.keys()].slice(0, 20));
    throw new WalnutError("E_NOT_FOUND", `no site has the name "${name}"${hint}`);
  }

  #heldFor(typed: string): Held {
    const name = this.#nameIn(typed);
    const held = this.#parts.certificates.heldFor(name);
    if (held) return held;
    throw new WalnutError("E_NOT_FOUND", `${name} has no certificate yet; "walnut cert list" says why`);
  }
}
