import { beforeAll, describe, expect, test } from "bun:test";
import { atEnd, lacks, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { refusal } from "../harness/walnut.ts";

const CUSTOMER = "shop.customer.example";

describe.skipIf(lacks("pebble"))("on-demand, with two workers", () => {
  const customers = new Set([CUSTOMER]);
  const asked = [];
  let isDown = false;
  let walnut;

  const page = (host) => refusal(walnut.fetch(`https://${host}/`));
  const issuerShownTo = async (name) => (await walnut.served(name, { rejectUnauthorized: false })).issuer;

  beforeAll(async () => {
    const app = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch({ url }) {
        const { domain, key } = Object.fromEntries(new URL(url).searchParams);
        asked.push(domain);
        return new Response("", { status: isDown ? 503 : key === "s3cret" && customers.has(domain) ? 204 : 404 });
      },
    });
    atEnd(() => app.stop(true));
    const files = {
      "sites/shops.test/index.html": "a shop",
      "sites/shops.test#staff/index.html": "for staff",
      "sites/shops.test#staff.yml": "access: { people: [me@example.com] }",
      "sites/shops.test.yml": `on-demand: { ask: "${app.url}allowed?key=s3cret" }`,
    };
    walnut = await CertifiedWalnut.create({ files });
    await walnut.start(["--workers", "2"]);
  });

  test("a customer's first visit is served, with a certificate that is ordered during the handshake", async () => {
    expect(await page(CUSTOMER)).toBe("200 a shop");
    expect([asked, walnut.proxy.ordersFor(CUSTOMER).length]).toEqual([[CUSTOMER], 1]);
    expect(await walnut.ok(["cert", "list"])).toMatch(/shop.customer.example +ready .*on demand for shops.test/);
  });

  test("a private part stays private at a customer's domain, and no sign-in returns there", async () => {
    const headers = { accept: "text/html", "sec-fetch-mode": "navigate" };
    const tls = { serverName: "cloud.example.test", rejectUnauthorized: false };
    const link = new URL((await walnut.fetch(`https://${CUSTOMER}/staff/`, { headers })).headers.get("location"));
    const begin = async () =>
      (
        await walnut.fetch(link.href.replace("/sign-in?", "/sign-in/code?"), { tls, json: { email: "me@example.com" } })
      ).text();
    expect(await begin()).toContain("does not lead to a private site");
    link.searchParams.delete("host");
    expect(await begin()).not.toContain("does not lead to a private site");
  });

  test("a first visit by plain HTTP is redirected, and the names outlast a restart", async () => {
    const name = "plain.customer.example";
    customers.add(name);
    expect((await walnut.fetch(`http://${name}/a`)).headers.get("location")).toBe(`${walnut.origin(name)}/a`);
    await walnut.reaches(name, "ready");
    await walnut.stop();
    await walnut.start(["--workers", "2"]);
    asked.length = 0;
    expect([await page(CUSTOMER), await page(name), asked]).toEqual(["200 a shop", "200 a shop", []]);
  });

  test("a name that Walnut has is never asked about, and a site that takes a customer's name gets it", async () => {
    const name = "plain.customer.example";
    for (const host of ["cloud.example.test", "www.shops.test", "127.0.0.1"]) await walnut.fetch(`http://${host}/`);
    walnut.addSites(name);
    await until(async () => (await page(name)) === `200 ${name}`);
    await walnut.renew(name);
    expect(asked).toEqual([]);
  });

  test("a renewal asks again: an app that is down loses no customer, and a refusal drops the name", async () => {
    isDown = true;
    expect(await walnut.renew(CUSTOMER).catch(String)).toContain("gave no answer: status 503");
    expect(await page(CUSTOMER)).toBe("200 a shop");
    expect((await walnut.admin("/status")).problems).toEqual([expect.stringContaining("sites/shops.test.yml")]);
    isDown = false;
    customers.delete(CUSTOMER);
    expect(await walnut.renew(CUSTOMER).catch(String)).toMatch(/no longer admits|no site has/);
    expect([await walnut.statusOf(CUSTOMER), walnut.proxy.ordersFor(CUSTOMER).length]).toEqual([undefined, 1]);
    await until(async () => (await issuerShownTo(CUSTOMER)) === "CN=walnut.invalid");
    expect(walnut.output).not.toContain("s3cret");
  });

  test("a flood of unknown names causes few asks and no order", async () => {
    asked.length = 0;
    const [orders, names, started] = [walnut.pebble.orders(), (await walnut.admin("/certificates")).length, Date.now()];
    for (let round = 0; round < 10; round++) {
      const issuers = await Promise.all(Array.from({ length: 20 }, (_, n) => issuerShownTo(`f${round}-${n}.example`)));
      expect(new Set(issuers)).toEqual(new Set(["CN=walnut.invalid"]));
    }
    // Each of the two processes has 20 at once, and then two a second.
    expect(asked.length).toBeWithin(10, 2 * (21 + (2 * (Date.now() - started)) / 1000));
    expect([walnut.pebble.orders(), (await walnut.admin("/certificates")).length]).toEqual([orders, names]);
  });
});
