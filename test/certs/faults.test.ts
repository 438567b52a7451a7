import { beforeAll, beforeEach, describe, expect, test } from "bun:test";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { problem, startAcmeProxy } from "../harness/acme-proxy.ts";
import { atEnd, freePort, lacks, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { startPebble } from "../harness/pebble.ts";

const never = () => new Promise(() => {});

describe.skipIf(lacks("pebble"))("when the CA or the DNS misbehaves", () => {
  let walnut, pebble, proxy;

  beforeAll(async () => {
    walnut = await CertifiedWalnut.create({ pebble: { env: { PEBBLE_WFE_NONCEREJECT: "25" } } });
    ({ pebble, proxy } = walnut);
    await walnut.start();
  });
  beforeEach(() => {
    proxy.intercept = undefined;
  });

  test("bad nonces and a passing 503 are got over", async () => {
    let outages = 1;
    proxy.intercept = ({ step }) =>
      step === "finalize-order" && outages-- > 0 ? new Response("", { status: 503 }) : undefined;
    walnut.addSites("a.example.com");
    await walnut.reaches("a.example.com", "ready");
    await walnut.logged("the CA is in trouble: status 503");
    expect(pebble.orders()).toBe(1);
  });

  test("orders that hang, more of them than run at once, delay no other name for long", async () => {
    const hung = [1, 2, 3, 4, 5].map((number) => `hung${number}.example.com`);
    const { promise: released, resolve: release } = Promise.withResolvers();
    proxy.intercept = ({ name }) => (hung.includes(name) ? released : undefined);
    walnut.addSites(...hung);
    await until(() => proxy.calls.filter(({ name }) => hung.includes(name)).length >= 4);
    walnut.addSites("b.example.com");
    await walnut.reaches("b.example.com", "ready");
    expect((await walnut.statusOf(hung[0])).state).toBe("ordering");
    release();
    for (const name of hung) await walnut.reaches(name, "ready");
  });

  test("a 429 is honoured across restarts, until `cert renew`", async () => {
    const name = "limited.example.com";
    const limit = () => problem(429, "rateLimited", "too many certificates", { "retry-after": "7200" });
    proxy.intercept = (call) => (call.name === name ? limit() : undefined);
    walnut.addSites(name);
    const { detail, retryAt } = await walnut.reaches(name, ({ retryAt }) => retryAt);
    expect(detail).toBe("the CA refused: too many certificates; Walnut waits as long as the CA asks");
    expect(retryAt).toBeGreaterThanOrEqual(proxy.ordersFor(name)[0].at + 7_200_000);
    await walnut.logged(`no new certificate for ${name}`);
    proxy.intercept = undefined;
    await walnut.stop("SIGKILL");
    walnut.addSites("witness.example.com");
    await walnut.start();
    await walnut.reaches("witness.example.com", "ready");
    expect(proxy.ordersFor(name)).toHaveLength(1);
    expect(await walnut.ok(["cert", "renew", name])).toContain("valid until");
  });

  test("a refusal shows the CA's reason and a next step in the log and the commands", async () => {
    const name = "refused.example.com";
    proxy.intercept = (call) =>
      call.name === name ? problem(400, "rejectedIdentifier", "forbidden\x1b[2J by policy") : undefined;
    walnut.addSites(name);
    await walnut.reaches(name, "failed");
    await walnut.logged("by policy; use a name that the CA certifies");
    expect(await walnut.ok(["cert", "list"])).toContain("forbidden\\u001b[2J by policy; use a name");
    expect(await walnut.cli(["cert", "renew", name])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("by policy"),
    });
    proxy.intercept = undefined;
    await walnut.renew(name);
  });

  test.each(["order-plz", "authZ", "chalZ", "finalize-order", "certZ"])(
    "SIGKILL just after %s costs no second certificate",
    async (fatal) => {
      const name = `${fatal.toLowerCase()}.example.com`;
      const before = pebble.issued();
      const { promise: killed, resolve } = Promise.withResolvers();
      proxy.intercept = async ({ step }, forward) => {
        if (step !== fatal) return undefined;
        const reply = await forward();
        if (!reply.ok) return reply;
        proxy.intercept = undefined;
        resolve(await walnut.stop("SIGKILL"));
        return never();
      };
      walnut.addSites(name);
      await killed;
      await walnut.start();
      await walnut.reaches(name, "ready");
      expect((await walnut.served(name)).subjectAltName).toBe(`DNS:${name}`);
      expect(pebble.issued()).toBe(before + 1);
    },
  );

  test("after SIGKILL, a validation that is under way still finds its answer, and is not begun twice", async () => {
    const name = "underway.example.com";
    const { promise: killed, resolve } = Promise.withResolvers();
    let token;
    proxy.intercept = async ({ step }, forward) => {
      if (step === "chalZ") resolve(await walnut.stop("SIGKILL"));
      if (step !== "authZ") return step === "chalZ" ? never() : undefined;
      const reply = await forward();
      token = (await reply.clone().json()).challenges?.find(({ type }) => type === "http-01").token;
      return reply;
    };
    walnut.addSites(name);
    await killed;
    proxy.intercept = () => problem(503, "serverInternal", "not yet");
    await walnut.start();
    await walnut.logged("not yet");
    expect((await walnut.fetch(`http://${name}/.well-known/acme-challenge/${token}`)).status).toBe(200);

    const before = pebble.validated();
    proxy.intercept = async ({ step }, forward) => {
      if (step !== "chalZ") return undefined;
      const reply = await forward();
      if (!reply.ok) return reply;
      await until(() => pebble.validated() > before);
      return problem(400, "malformed", "the challenge is no longer pending");
    };
    await walnut.reaches(name, "ready");
    expect(walnut.output).not.toContain("no longer pending");
  });

  test("a derived name with no record waits without ordering, and is issued once it resolves", async () => {
    await pebble.setDns("set-default-ipv4", { ip: "" });
    await pebble.setDns("add-a", { host: "example.org", addresses: ["127.0.0.1"] });
    walnut.addSites("example.org");
    await walnut.reaches("example.org", "ready");
    const { state } = await walnut.reaches("www.example.org", ({ detail }) => detail.includes("has no DNS record"));
    expect([state, proxy.ordersFor("www.example.org")]).toEqual(["waiting", []]);
    await pebble.setDns("add-a", { host: "www.example.org", addresses: ["127.0.0.1"] });
    await walnut.reaches("www.example.org", "ready");
  });

  test("a site's own name is tried even so, and then waits for its record", async () => {
    walnut.addSites("late.example.org");
    const { state } = await walnut.reaches("late.example.org", ({ detail }) => detail.includes("has no DNS record"));
    expect(state).toBe("waiting");
    await pebble.setDns("set-default-ipv4", { ip: "127.0.0.1" });
    await walnut.reaches("late.example.org", "ready");
  });

  test("a stale AAAA record is named", async () => {
    const name = "stale.example.com";
    const stranger = Bun.serve({
      hostname: "127.0.0.7",
      port: walnut.httpPort,
      fetch: () => new Response("", { status: 404 }),
    });
    atEnd(() => stranger.stop(true));
    await pebble.setDns("add-aaaa", { host: name, addresses: ["::1"] });
    walnut.addSites(name);
    expect((await walnut.reaches(name, "failed")).detail).toContain("the AAAA record ::1 does not lead to this Walnut");
    await pebble.setDns("clear-aaaa", { host: name });
    await pebble.setDns("add-a", { host: name, addresses: ["127.0.0.7"] });
    expect((await walnut.cli(["cert", "renew", name])).stderr).toContain("A record 127.0.0.7 leads to another server");
  });

  test("doctor tries port 443 of an address at whose port 80 Walnut does not answer", async () => {
    const name = "half.example.com";
    await pebble.setDns("add-a", { host: name, addresses: ["127.0.0.8"] });
    walnut.addSites(name);
    await walnut.reaches(name, "failed");
    const finding = async () =>
      (await walnut.admin("/doctor")).find(({ check, detail }) => check === "dns" && detail.includes(name));
    expect(await finding()).toMatchObject({ status: "warn", next: expect.stringContaining("port 443 is enough") });
    const forwarder = createServer((socket) =>
      pipeline(socket, connect(walnut.httpsPort, "127.0.0.1"), socket, () => {}),
    );
    atEnd(() => void forwarder.close());
    await once(forwarder.listen(walnut.httpsPort, "127.0.0.8"), "listening");
    expect(await finding()).toMatchObject({ status: "ok", detail: expect.stringContaining("port 443 serves") });
  });

  test("a name that this machine cannot reach is still ordered", async () => {
    await walnut.stop();
    const otherView = await startPebble(freePort());
    await otherView.setDns("set-default-ipv4", { ip: "127.0.0.9" });
    walnut.env.WALNUT_DNS_RESOLVER = otherView.env.WALNUT_DNS_RESOLVER;
    walnut.addSites("example.net");
    await walnut.start();
    await walnut.reaches("www.example.net", "ready");
    const findings = JSON.parse((await walnut.cli(["doctor", "--json"])).stdout);
    expect(findings.find(({ check }) => check === "dns")).toMatchObject({
      status: "warn",
      detail: expect.stringMatching(/port 80 at 127\.0\.0\.9 does not answer from here \(likewise .*example\.net/),
      next: expect.stringContaining("dns-01"),
    });
  });

  test("the next CA issues when the first is down", async () => {
    await walnut.stop();
    const second = startAcmeProxy(pebble);
    walnut.env.WALNUT_ACME_DIRECTORY = `${proxy.url},${second.url}`;
    proxy.intercept = () => problem(500, "serverInternal", "down");
    walnut.addSites("fallback.example.com");
    await walnut.start();
    expect((await walnut.reaches("fallback.example.com", "ready")).source).toBe(second.url);
    expect((await walnut.statusOf("a.example.com")).source).toBe(proxy.url);
  });
});
