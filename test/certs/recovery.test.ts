// No failure may leave a state that retries cannot leave. The scheduler, the ACME client, the store and the CA are
// real. Each case has a store and an account of its own, and a clock that skips the backoff. SEED=N gives other cases.
import { beforeAll, describe, expect, test } from "bun:test";
import { createPrivateKey, X509Certificate } from "node:crypto";
import * as v from "valibot";
import { log } from "../../internal/base/log.ts";
import { Authorities } from "../../internal/certs/authorities.ts";
import { Certificates } from "../../internal/certs/certificates.ts";
import { Policy } from "../../internal/certs/policy.ts";
import { Renewals } from "../../internal/certs/renewals.ts";
import { trustExtraRoots } from "../../internal/config/extra-roots.ts";
import { optionsSchema } from "../../internal/config/options-file.ts";
import { openSqlite } from "../../internal/store/sqlite.ts";
import { createStore } from "../../internal/store/store.ts";
import { problem, startAcmeProxy } from "../harness/acme-proxy.ts";
import { atEnd, freePort, lacks, until } from "../harness/basics.ts";
import { startPebble } from "../harness/pebble.ts";

const SEED = process.env.SEED ?? "1";
const EAB = { kid: "kid-1", key: Buffer.alloc(32, 7).toString("base64url") };
const MOST_ATTEMPTS = 12;

let draws = 0;
const pick = (choices) => choices[Bun.hash.crc32(Bun.SHA256.hash(`${SEED} ${draws++}`)) % choices.length];

/** By the path's first part. The steps of one order can also be broken for good. */
const OF_THE_CA = ["dir", "nonce-plz", "sign-me-up", "order-plz"];
const OF_AN_ORDER = ["authZ", "chalZ", "my-order", "finalize-order", "certZ"];
const STEPS = [...OF_THE_CA, ...OF_AN_ORDER];

const bent = async (forward, bend) => {
  const reply = await forward();
  const headers = new Headers(reply.headers);
  headers.delete("content-length");
  return new Response(bend(await reply.text(), headers) || null, { status: reply.status, headers });
};

const FAULTS = {
  "a 503": () => problem(503, "serverInternal", "down"),
  "a 504 after the work was done": async (forward) => (await forward()) && new Response("", { status: 504 }),
  "a rate limit": () => problem(429, "rateLimited", "slow down", { "retry-after": "3600" }),
  "a refusal": () => problem(403, "unauthorized", "no"),
  "a captive portal's page": () => new Response("<h1>Sign in</h1>", { headers: { "content-type": "text/html" } }),
  "half a reply": (forward) => bent(forward, (text) => text.slice(0, 0.75 * text.length)),
  "a reply with no Location": (forward) => bent(forward, (text, headers) => headers.delete("location") ?? text),
  "a crash after the work was done": async (forward, world) => (await forward()) && world.crash(),
};

describe.skipIf(lacks("pebble"))(`with seed ${SEED}, there is a certificate after`, () => {
  const worlds = new Map();
  let pebble;

  /** One Walnut, with a CA that gives its binding to one key and answers no look-up without it. */
  class World {
    name = `n${worlds.size}.example.com`;
    store = createStore(openSqlite(":memory:"));
    proxy = startAcmeProxy(pebble);
    skipped = 0;
    #alive = { now: false };

    /** `faults` are `{ step, fault, skip, forGood }`: the first `skip` calls of that step pass. */
    constructor(faults) {
      worlds.set(this.name, this);
      this.faults = faults;
      this.proxy.intercept = (call, forward) => {
        const bound = () => this.#asBindingCa(call, forward);
        const due = faults.find((each) =>
          each.path ? each.forGood && each.path === call.path : each.step === call.step && each.skip-- <= 0,
        );
        if (!due) return bound();
        due.path = call.path;
        return FAULTS[due.fault](bound, this);
      };
    }

    async #asBindingCa({ step, payload }, forward) {
      if (step !== "sign-me-up") return forward();
      const key = payload.externalAccountBinding?.payload;
      if (!key) return problem(400, "externalAccountRequired", "no binding");
      if ((this.boundKey ?? key) !== key) return problem(403, "unauthorized", "the binding is spent");
      const reply = await forward();
      if (reply.ok) this.boundKey = key;
      return reply;
    }

    /** The old process never hears its answer, and wakes no more. */
    crash() {
      this.#alive.now = false;
      void this.boot();
      return new Promise(() => {});
    }

    async boot() {
      const alive = { now: true };
      this.#alive = alive;
      const after = (delay, callback) => {
        const timer = setTimeout(() => alive.now && callback(), delay);
        return () => clearTimeout(timer);
      };
      const clock = { now: () => Date.now() + this.skipped, after };
      const options = v.parse(optionsSchema, { "acme-directory": [{ url: this.proxy.url, eab: EAB }] });
      const policy = new Policy(options, { agreedTos: true, staging: false });
      const certificates = new Certificates(this.store.certificates, options, clock, async () => {});
      await certificates.load();
      certificates.want([{ name: this.name, derived: false }]);
      const authorities = new Authorities(this.store, options, "/nonexistent", async () => {});
      const selfCheck = { hasNoRecord: async () => false, advise: async () => "" };
      const parts = { certificates, authorities, selfCheck, clock, policy: () => policy, serving: true, alert() {} };
      Object.assign(this, { certificates, authorities, renewals: new Renewals(parts) });
      this.renewals.start();
    }

    /** Resolves with what is wrong, if anything. Nobody runs `cert renew`. */
    async outcome() {
      await this.boot();
      const ended = () => {
        const { certificates, name } = this;
        const { retryAt, failures } = certificates.attemptsOf(name);
        if (certificates.heldFor(name) || failures > MOST_ATTEMPTS) return true;
        if (certificates.activity.has(name)) return false;
        this.skipped = Math.max(this.skipped, retryAt - Date.now());
        this.renewals.review();
      };
      await until(ended).catch(() => {});
      this.#alive.now = false;
      const held = this.certificates.heldFor(this.name);
      const story = JSON.stringify(this.faults);
      if (!held) return `${story}: ${this.certificates.status(this.name).detail}`;
      if (!this.faults[0].path && this.faults.length === 1) return `${story}: the fault was never met`;
      const blocks = held.chain.split(/(?=-----BEGIN)/).map((pem) => new X509Certificate(pem));
      const isWhole = blocks[0].checkPrivateKey(createPrivateKey(held.key)) && blocks[0].verify(blocks[1].publicKey);
      return isWhole ? undefined : `${story}: the certificate is unusable`;
    }
  }

  async function failuresAmong(cases) {
    return (await Promise.all(cases.map((faults) => new World(faults).outcome()))).filter(Boolean);
  }

  beforeAll(async () => {
    log.errorsOnly();
    const answers = Bun.serve({
      hostname: "127.0.0.1",
      port: freePort(),
      async fetch({ url }) {
        const { hostname, pathname } = new URL(url);
        return new Response(await worlds.get(hostname).authorities.challenges.answer(pathname.split("/").at(-1)));
      },
    });
    atEnd(() => answers.stop(true));
    const config = { externalAccountBindingRequired: true, externalAccountMACKeys: { [EAB.kid]: EAB.key } };
    pebble = await startPebble(answers.port, { config });
    trustExtraRoots(pebble.env.WALNUT_CA_FILE);
  });

  // How many calls of a step an order makes at the least.
  const skipAt = (step) => pick([...Array({ "nonce-plz": 8, authZ: 2 }[step] ?? 1).keys()]);

  test.each(Object.keys(FAULTS))("%s, at each step", async (fault) => {
    expect(await failuresAmong(STEPS.map((step) => [{ step, fault, skip: skipAt(step) }]))).toEqual([]);
  });

  test("an order of which one part is broken for good", async () => {
    const lasting = ["a 503", "a refusal"];
    const cases = OF_AN_ORDER.flatMap((step) => lasting.map((fault) => [{ step, fault, skip: 0, forGood: true }]));
    cases.push([{ step: "certZ", fault: "half a reply", skip: 0, forGood: true }]);
    expect(await failuresAmong(cases)).toEqual([]);
  });

  test("a lost registration, and then each fault at the look-up", async () => {
    const lost = () => ({ step: "sign-me-up", fault: "a 504 after the work was done", skip: 0 });
    const cases = Object.keys(FAULTS).map((fault) => [lost(), { step: "sign-me-up", fault, skip: 0 }]);
    expect(await failuresAmong(cases)).toEqual([]);
  });

  test("three faults at random", async () => {
    const any = () => ({ step: pick(STEPS), fault: pick(Object.keys(FAULTS)), skip: pick([0, 0, 1]) });
    expect(await failuresAmong(Array.from({ length: 8 }, () => [any(), any(), any()]))).toEqual([]);
  });
});
