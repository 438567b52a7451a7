// SIGKILL at each step of an order is in certs-faults.test.ts, beside the CA's own faults.
import { beforeAll, describe, expect, test } from "bun:test";
import { watch } from "node:fs";
import { problem } from "../harness/acme-proxy.ts";
import { lacks, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { fakeClock } from "../harness/fake-clock.ts";
import { childrenOf, isAlive } from "../harness/processes.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { refusal, SETUP_TOKEN } from "../harness/walnut.ts";

const DAY = 86_400_000;

describe("SIGKILL during setup", () => {
  const init = (walnut) =>
    walnut.fetch("http://localhost/api/walnut/init", { token: SETUP_TOKEN, json: { domain: "example.test" } });
  const firstChange = (folder) =>
    new Promise((resolve) => {
      const watcher = watch(folder, () => resolve(watcher.close()));
    });

  test.each([
    ["as the domain is stored", (walnut) => firstChange(`${walnut.root}/walnut.db-wal`)],
    ["as the welcome page is written", (walnut) => firstChange(`${walnut.root}/sites`)],
    ["as it answers", (_walnut, reply) => reply()],
  ])("%s leaves a Walnut that is set up whole, or can be", async (_, moment) => {
    const walnut = await new CertifiedWalnut().start();
    // Makes the setup token and the local CA, so that the next write is that of setup.
    walnut.ca = (await walnut.admin("/local-ca")).pem;
    const reply = Promise.withResolvers();
    const fatal = moment(walnut, () => reply.promise);
    reply.resolve(init(walnut).catch(() => undefined));
    await fatal;
    await walnut.stop("SIGKILL");
    const acknowledged = (await reply.promise)?.status === 200;

    await walnut.start();
    expect(acknowledged ? [409] : [200, 409]).toContain((await init(walnut)).status);
    for (const { name } of await walnut.admin("/certificates")) await walnut.reaches(name, "ready");
    expect(await refusal(walnut.fetch("https://example.test/"))).toContain("example.test is live");
    await walnut.stop("SIGKILL");
  });
});

describe.skipIf(lacks("pebble", "faketime"))("a running server", () => {
  const [PUBLIC, LOCAL] = ["a.example.com", "example.test"];
  let walnut, smtp, issuer, setClock;

  const helpers = () => childrenOf(walnut.process.pid, "__acme");
  const page = async (host) => refusal(walnut.fetch(`https://${host}/`));
  /** A reload has the server look at the clock now, and not within half a minute. */
  const jump = (offset) => setClock(offset) ?? walnut.configure(Bun.YAML.parse(smtp.yaml));

  beforeAll(async () => {
    smtp = await startSmtp();
    const files = {
      "walnut.yml": smtp.yaml,
      [`sites/${LOCAL}/index.html`]: "home",
      [`sites/${LOCAL}.yml`]: "apis:\n  none@example.test:",
    };
    walnut = await CertifiedWalnut.create({ files });
    setClock = fakeClock(walnut);
    issuer = issuerOf(walnut, smtp);
    walnut.addSites(PUBLIC);
    await walnut.start();
    walnut.ca += (await walnut.admin("/local-ca")).pem;
    for (const { name } of await walnut.admin("/certificates")) await walnut.reaches(name, "ready");
  });

  test("whose helper is killed in mid-order names the cause, and goes on with the same order", async () => {
    const [name, orders] = ["b.example.com", walnut.pebble.orders()];
    walnut.proxy.intercept = ({ step }) => {
      if (step !== "finalize-order") return undefined;
      walnut.proxy.intercept = undefined;
      for (const pid of helpers()) process.kill(pid, "SIGKILL");
      return problem(503, "serverInternal", "unheard");
    };
    walnut.addSites(name);
    await walnut.reaches(name, "ready");
    expect(walnut.output).toContain("helper process was killed");
    expect(walnut.pebble.orders()).toBe(orders + 1);
  });

  test("whose clock is set years back serves on, orders nothing, and orders once it is right", async () => {
    const [name, { refresh_token }] = ["c.example.com", await issuer.signIn("ann@example.com")];
    await jump("-20y");
    await walnut.logged("this machine's clock is behind");
    walnut.addSites(name);
    expect((await walnut.reaches(name, "failed")).detail).toContain("clock is behind");
    expect([await page(PUBLIC), await page(LOCAL)]).toEqual([`200 ${PUBLIC}`, "200 home"]);
    expect(walnut.proxy.ordersFor(name)).toEqual([]);
    setClock("+0");
    await walnut.reaches(name, "ready");
    expect((await issuer.refresh(refresh_token)).status).toBe(200);
  });

  test("whose clock runs a year ahead says so, and is whole again once it is right", async () => {
    const before = await walnut.served(PUBLIC);
    // To this test, the local certificates of that time are not valid yet.
    const tls = { serverName: `api.${LOCAL}`, rejectUnauthorized: false };
    const ask = () =>
      walnut.fetch(`https://api.${LOCAL}/api/issuer/public/code`, { json: { email: "bo@example.com" }, tls });
    await jump("+1y");
    await walnut.logged(`jumped from ${new Date().getUTCFullYear()}`);
    await walnut.reaches(LOCAL, ({ notBefore }) => notBefore > Date.now() + 300 * DAY);
    for (let asked = 0; asked < 10; asked++) await ask();
    expect(await refusal(ask())).toBe("429 E_RATE_LIMITED");
    expect((await walnut.served(PUBLIC)).serialNumber).toBe(before.serialNumber);

    await jump("+0");
    await walnut.reaches(LOCAL, ({ notBefore }) => notBefore < Date.now());
    expect([await page(PUBLIC), await page(LOCAL)]).toEqual([`200 ${PUBLIC}`, "200 home"]);
    expect((await ask()).status).toBe(200);
    await walnut.reaches(PUBLIC, ({ problem }) => problem === undefined);
  });

  test("ends its helper when it is idle, starts another, and takes that one with it when it is killed", async () => {
    await until(() => helpers().length === 0);
    await walnut.admin(`/certificates/${PUBLIC}/renew`, { method: "POST" });
    const [helper] = helpers();
    expect(isAlive(helper)).toBe(true);
    await walnut.stop("SIGKILL");
    await until(() => !isAlive(helper));
  });
});
