import * as v from "valibot";
import { AcmeProblem } from "../../internal/acme/problem.ts";
import { HOUR } from "../../internal/base/clock.ts";
import { log } from "../../internal/base/log.ts";
import { Alerts } from "../../internal/certs/alerts.ts";
import { Certificates } from "../../internal/certs/certificates.ts";
import { Policy } from "../../internal/certs/policy.ts";
import { Renewals } from "../../internal/certs/renewals.ts";
import { optionsSchema } from "../../internal/config/options-file.ts";
import { cryptoKeysOf, generateKey } from "../../internal/keys/key-pair.ts";
import { X509CertificateGenerator } from "../../internal/keys/x509.ts";
import { openSqlite } from "../../internal/store/sqlite.ts";
import { createStore } from "../../internal/store/store.ts";

log.errorsOnly();
const key = await generateKey();
const keys = await cryptoKeysOf(key);

/** The real scheduler and store, with a clock that can be wound on, and a model of a CA in place of the network. */
export class Simulation {
  now = Date.UTC(2030, 0, 1);
  /** What the machine's clock is ahead by. */
  skew = 0;
  /** `{ name, at, directory }` for each that the CA saw. */
  orders = [];
  issued = [];
  /** The times at which the owner was told. */
  alerts = [];
  /** Names that were seen without a valid certificate after they had had one. */
  lapsed = new Set();
  /** May throw in the CA's place: before it takes the order, and when it validates the name. */
  beforeOrder = () => {};
  validate = () => {};
  hasNoRecord = () => false;
  window = () => undefined;
  options = v.parse(optionsSchema, { "acme-directory": "https://127.0.0.1/dir" });
  owner = { agreedTos: true, staging: false };
  store = createStore(openSqlite(":memory:"));
  #timers = new Set();
  #served = new Map();
  #signing = new Set();

  constructor(names, lifetime) {
    this.names = names;
    this.lifetime = lifetime;
  }

  /** Starts a new process, with no farewell from the last. */
  async boot() {
    const timers = new Set();
    this.#timers = timers;
    const clock = {
      now: () => this.now + this.skew,
      after: (delay, callback) => {
        const timer = { at: this.now + delay, callback };
        timers.add(timer);
        return () => timers.delete(timer);
      },
    };
    const policy = new Policy(this.options, this.owner);
    const certificates = new Certificates(this.store.certificates, this.options, clock, async () => {});
    const set = (name, at) => this.alerts.push(at) && this.store.settings.set(name, at);
    const parts = { certificates, clock, policy: () => policy, serving: true };
    const alerts = new Alerts({ ...parts, settings: { ...this.store.settings, set } });
    this.certificates = certificates;
    await certificates.load();
    certificates.want(this.names.map((name) => (name.name ? name : { name, derived: false })));
    certificates.serve((name, held) => this.#served.set(name, held));
    const authorities = {
      order: (...call) => this.#order(...call),
      renewalWindow: async (held) => this.window(held),
      sweep: async () => {},
    };
    const selfCheck = { hasNoRecord: async () => this.hasNoRecord(), advise: async () => "advice" };
    new Renewals({ ...parts, authorities, selfCheck, alert: () => void alerts.check() }).start();
    await this.#settle();
  }

  /** Timers fire up to `grain` late, as on a busy machine, which keeps a long run short. */
  async pass(duration, grain = 0) {
    for (const end = this.now + duration; this.now < end; ) {
      const next = Math.min(...[...this.#timers].map(({ at }) => at));
      this.now = Math.min(end, Math.max(next, this.now + grain));
      for (const [name, { notAfter }] of this.#served) if (notAfter <= this.now) this.lapsed.add(name);
      for (const timer of [...this.#timers]) if (timer.at <= this.now && this.#timers.delete(timer)) timer.callback();
      await this.#settle();
    }
  }

  /** Timers stand still meanwhile. */
  suspend(duration) {
    this.now += duration;
    for (const timer of this.#timers) timer.at += duration;
  }

  async #settle() {
    do {
      await Promise.all(this.#signing);
      await new Promise(setImmediate);
    } while (this.#signing.size > 0);
  }

  async #order({ url: directory }, { name, remember, challenge }) {
    this.beforeOrder(name);
    this.orders.push({ name, at: this.now, directory, challenge });
    await remember({ url: "order", key });
    await this.validate(name, challenge);
    const signing = X509CertificateGenerator.createSelfSigned({
      keys,
      notBefore: new Date(this.now - HOUR),
      notAfter: new Date(this.now - HOUR + this.lifetime),
      signingAlgorithm: { name: "ECDSA", hash: "SHA-256" },
    });
    this.#signing.add(signing);
    const chain = (await signing).toString("pem");
    this.#signing.delete(signing);
    this.issued.push({ name, at: this.now, directory });
    return { key, chain };
  }
}

export function outage() {
  throw new AcmeProblem("serverInternal", "down", { status: 503 });
}

export function failedValidation(_name, challenge) {
  throw new AcmeProblem("connection", "connection refused", { challenge });
}

/** The most events that any stretch of this length holds. */
export function mostWithin(period, events) {
  return Math.max(
    0,
    ...events.map((first) => events.filter(({ at }) => at >= first.at && at < first.at + period).length),
  );
}
