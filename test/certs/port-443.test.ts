import { beforeAll, describe, expect, test } from "bun:test";
import { startAcmeProxy } from "../harness/acme-proxy.ts";
import { freePort, lacks, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { withPebble } from "../harness/pebble.ts";
import { SETUP_TOKEN } from "../harness/walnut.ts";

const NAMES = ["", "cloud.", "api.cloud."].map((prefix) => `${prefix}example.com`);
const [NAME] = NAMES;

describe.skipIf(lacks("pebble"))("with port 80 closed, two workers and certificates that last 20 seconds", () => {
  const walnut = new CertifiedWalnut();
  const begun = [];
  let proxy;

  beforeAll(async () => {
    const pebble = await withPebble(walnut, { config: { httpPort: freePort(), certificateValidityPeriod: 20 } });
    await pebble.setDns("set-default-ipv4", { ip: "" });
    for (const host of NAMES) await pebble.setDns("add-a", { host, addresses: ["127.0.0.1"] });
    proxy = startAcmeProxy(pebble);
    proxy.intercept = async ({ step }, forward) => {
      if (step !== "chalZ") return undefined;
      const reply = await forward();
      begun.push((await reply.clone().json()).type);
      return reply;
    };
    walnut.env.WALNUT_ACME_DIRECTORY = proxy.url;
    await walnut.start(["--workers", "2"]);
  });

  test("setup gets its certificates with no option, and no failure is shown", async () => {
    const json = { domain: NAME, email: "me@example.com", agreeTos: true };
    expect((await walnut.fetch("http://localhost/api/walnut/init", { token: SETUP_TOKEN, json })).status).toBe(200);
    for (const name of NAMES) expect((await walnut.reaches(name, "ready")).challenge).toBe("tls-alpn-01");
    await until(async () => (await (await walnut.fetch(`https://${NAME}/`)).text()).includes("is live"));
    expect(walnut.output).not.toContain("no new certificate");
    const { names } = await (await walnut.fetch("http://localhost/api/walnut/init", { token: SETUP_TOKEN })).json();
    expect(names).toContainEqual(expect.objectContaining({ name: NAME, challenge: "tls-alpn-01" }));
  });

  test("doctor says that port 443 serves", async () => {
    const findings = await walnut.admin("/doctor");
    const about = findings.find(({ check, detail }) => check === "dns" && detail.startsWith(`${NAME} `));
    expect(about).toMatchObject({ status: "ok", detail: expect.stringContaining("could not use port 80") });
    expect(findings.find(({ check }) => check === "ports").status).toBe("ok");
  });

  test("after a restart they renew by themselves, with no try at port 80", async () => {
    const before = await Promise.all(NAMES.map((name) => until(() => walnut.served(name))));
    await walnut.stop();
    await walnut.start(["--workers", "2"]);
    for (const [index, name] of NAMES.entries()) await walnut.replaced(name, before[index]);
    expect(begun.filter((type) => type === "http-01")).toHaveLength(NAMES.length);
    expect(walnut.output).not.toContain("no new certificate");
  });

  test("every worker shows the answer to the CA alone, and only while it is needed", async () => {
    const shownTo = async (...ALPNProtocols) =>
      (await walnut.served(NAME, { ALPNProtocols, rejectUnauthorized: false }).catch(() => undefined))?.issuer;
    const eight = (...protocols) => Promise.all(Array.from({ length: 8 }, () => shownTo(...protocols)));
    // Pebble would reuse the account's proof now and then.
    await walnut.stop();
    await walnut.ok(["account", "deactivate"]);
    const { promise: shown, resolve } = Promise.withResolvers();
    const authorizations = new Map();
    proxy.intercept = async ({ step, path }, forward) => {
      if (step === "chalZ" && authorizations.get(path) === NAME) {
        resolve(await Promise.all([eight("acme-tls/1"), eight("h2", "acme-tls/1")]));
      }
      if (step !== "authZ") return undefined;
      const reply = await forward();
      const { identifier, challenges = [] } = await reply.clone().json();
      for (const { url } of challenges) authorizations.set(new URL(url).pathname, identifier.value);
      return reply;
    };
    await walnut.start(["--workers", "2"]);
    await walnut.renew(NAME);
    const [toCa, toOthers] = await shown;
    expect(toCa).toEqual(Array(8).fill("CN=tls-alpn-01"));
    expect(toOthers).toEqual(Array(8).fill(expect.stringContaining("Pebble")));
    expect(await eight("acme-tls/1")).not.toContain("CN=tls-alpn-01");
  });
});
