import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { KeyedMutex } from "../base/locks.ts";
import { log } from "../base/log.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import { instructionFor } from "../dns/manual.ts";
import { hasPropagated, placesFor } from "../dns/propagation.ts";
import { type DnsProvider, failureOf, providerFor } from "../dns/provider.ts";
import { entryFor } from "../dns/zones.ts";
import type { StoredChallenge } from "../store/acme.ts";
import type { Store } from "../store/store.ts";
import { ProviderFailure } from "./problem.ts";
import type { Solver, Task } from "./solver.ts";

// The CA may ask a name server that lags behind those that this machine reaches.
const DELAY = 5 * SECOND;

const slots = new KeyedMutex();

interface Parts {
  dns: readonly DnsOptions[];
  resolver: string | undefined;
  root: string;
  /** How often the CA has failed to see this name's record. */
  misses: number;
  store: Store["acmeChallenges"];
}

/** Answers dns-01 through the providers of the `dns` option. */
export class DnsChallenges implements Solver {
  readonly type = "dns-01";
  readonly #parts: Parts;
  readonly #providers = new Map<DnsOptions, Promise<DnsProvider>>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async solve(task: Task, validate: () => Promise<void>): Promise<void> {
    const failures: ProviderFailure[] = [];
    for (const place of await placesFor(`_acme-challenge.${task.name.replace(/^\*\./, "")}`, this.#parts.resolver)) {
      try {
        return await this.#solveAt(place, task, validate);
      } catch (error) {
        if (!(error instanceof ProviderFailure)) throw error;
        failures.push(error);
      }
    }
    throw failures[0];
  }

  /** Removes a record that an earlier order left. */
  async sweep(challenge: StoredChallenge): Promise<void> {
    if (entryFor(challenge.place, this.#parts.dns)) await this.#inTurn(challenge, () => this.#cleanUp(challenge));
  }

  async #solveAt(place: string, task: Task, validate: () => Promise<void>): Promise<void> {
    const { store } = this.#parts;
    const challenge: StoredChallenge = { type: this.type, place, value: task.answer, name: task.name };
    await this.#inTurn(challenge, async () => {
      task.signal.throwIfAborted();
      // Stored first, so that the record is removed even if this process dies.
      await store.add(challenge);
      try {
        await this.#ask(place, (provider) => provider.present(place, task.answer));
        await this.#awaitRecord(place, task);
        await this.#awaitCa(place, task);
        await validate();
      } finally {
        // The order goes on after a restart, and the owner should not be told to undo their work.
        const stillNeeded = task.signal.aborted && this.#entryFor(place).provider === "manual";
        await (stillNeeded ? store.remove(challenge) : this.#cleanUp(challenge));
      }
    });
  }

  /** Where a provider has one record for several names, setting or clearing it would undo another order's work. */
  async #inTurn({ place, value }: StoredChallenge, work: () => Promise<void>): Promise<void> {
    const slot = await this.#ask(place, async (provider) => provider.slotOf?.(place));
    await slots.run(slot ?? value, work);
  }

  /** A failure leaves the challenge stored, for the next sweep. */
  async #cleanUp(challenge: StoredChallenge): Promise<void> {
    try {
      await this.#ask(challenge.place, (provider) => provider.cleanUp(challenge.place, challenge.value));
      await this.#parts.store.remove(challenge);
    } catch (error) {
      log.warn(`cannot remove the TXT record ${challenge.place}`, { cause: messageOf(error) });
    }
  }

  async #awaitRecord(fqdn: string, { answer, signal, report }: Task): Promise<void> {
    const [dns, { resolver }] = [this.#entryFor(fqdn), this.#parts];
    const byHand = dns.provider === "manual";
    const patience = dns.timeout ?? (await this.#providers.get(dns))?.patience ?? 5 * MINUTE;
    report(byHand ? instructionFor(fqdn, answer) : `waiting for the TXT record ${fqdn} to appear`, byHand);
    const started = performance.now();
    while (!(await hasPropagated(fqdn, answer, resolver))) {
      const waited = performance.now() - started;
      if (waited > patience) {
        if (byHand) throw new Error(`the TXT record ${fqdn} did not appear in time; "walnut cert renew" waits again`);
        // This machine's view of DNS may not be the CA's.
        return log.warn(`the TXT record ${fqdn} cannot be seen from here; asking the CA all the same`);
      }
      await sleep(Math.min(250 + waited / 5, 30 * SECOND), undefined, { signal });
    }
  }

  async #awaitCa(fqdn: string, { signal, report }: Task): Promise<void> {
    const { misses } = this.#parts;
    const delay = (this.#entryFor(fqdn).delay ?? DELAY) + (misses && Math.min(4 ** misses * SECOND, 10 * MINUTE));
    report(`giving the TXT record ${fqdn} ${Math.round(delay / SECOND)} s to reach the CA`);
    await sleep(delay, undefined, { signal });
  }

  #entryFor(fqdn: string): DnsOptions {
    const entry = entryFor(fqdn, this.#parts.dns);
    if (entry) return entry;
    throw new ProviderFailure(`no DNS provider holds ${fqdn}; add its zone to "zones" under "dns" in walnut.yml`);
  }

  async #ask<Result>(fqdn: string, use: (provider: DnsProvider) => Promise<Result>): Promise<Result> {
    const dns = this.#entryFor(fqdn);
    try {
      const provider = this.#providers.get(dns) ?? providerFor(dns, this.#parts.root);
      this.#providers.set(dns, provider);
      return await use(await provider);
    } catch (error) {
      throw new ProviderFailure(`${failureOf(dns, error)}; check "dns" in walnut.yml`);
    }
  }
}
