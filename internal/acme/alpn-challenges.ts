// tls-alpn-01 (RFC 8737): the answer is a certificate, shown to whoever asks port 443 for a protocol of its own.
import { createSecureContext, type SecureContext, type TLSSocket } from "node:tls";
import type { StoredChallenge } from "../store/acme.ts";
import type { Store } from "../store/store.ts";
import { wire } from "./request.ts";
import type { Solver, Task } from "./solver.ts";

const PROTOCOL = "acme-tls/1";

/** Orders' side. The CA may reach any process, so an answer goes through the store. */
export class AlpnChallenges implements Solver {
  readonly type = "tls-alpn-01";
  readonly #store: Store["acmeChallenges"];
  readonly #share: () => Promise<void>;

  /** `share` resolves once every process shows the answers that are stored. */
  constructor(store: Store["acmeChallenges"], share: () => Promise<void>) {
    this.#store = store;
    this.#share = share;
  }

  async solve({ name, answer, report }: Task, validate: () => Promise<void>): Promise<void> {
    report("the CA is asked to come to port 443 (tls-alpn-01)");
    const value = JSON.stringify(await wire.run("alpnCertificate", { name, answer }));
    const challenge: StoredChallenge = { type: this.type, place: name, value, name };
    // One that a crash left would compete with it.
    await this.#store.clear(this.type, name);
    await this.#store.add(challenge);
    try {
      await this.#share();
      await validate();
    } finally {
      await this.#store.remove(challenge);
      await this.#share();
    }
  }
}

/** Handshakes' side. */
export class AlpnAnswers {
  readonly #contexts: Map<string, SecureContext>;

  constructor(challenges: readonly StoredChallenge[]) {
    this.#contexts = new Map(challenges.map(({ name, value }) => [name, createSecureContext(JSON.parse(value))]));
  }

  /** The protocol, if this is a CA's handshake for a name that is being proved. No other client sees the answer. */
  choose(socket: TLSSocket, servername: string, protocols: string[]): string | undefined {
    const context = protocols.length === 1 && protocols[0] === PROTOCOL && this.#contexts.get(servername.toLowerCase());
    if (!context) return undefined;
    socket.setKeyCert(context);
    return PROTOCOL;
  }
}
