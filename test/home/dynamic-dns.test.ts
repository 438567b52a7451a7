import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { recordsIn, resolverAt } from "../../internal/base/net/dns.ts";
import { validate } from "../../internal/base/validate.ts";
import { optionsSchema } from "../../internal/config/options-file.ts";
import { startAddressApis } from "../harness/address-apis.ts";
import { atEnd, lacks, until } from "../harness/basics.ts";
import { API_TOKEN } from "../harness/dns-apis.ts";
import { startKnot } from "../harness/knot.ts";
import { Walnut } from "../harness/walnut.ts";

// Only public addresses are published. These are the data of records, and nothing dials them.
const [OLD, NEW, V6] = ["93.184.215.1", "93.184.215.2", "2606:2800:21f::1"];

const answers = {};
const echo = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  fetch: ({ url }) => {
    const answer = answers[new URL(url).pathname.slice(1)];
    return answer instanceof Response ? answer.clone() : new Response(answer, { status: answer ? 200 : 404 });
  },
});
atEnd(() => echo.stop(true));

const walnut = new Walnut({ env: { WALNUT_TLS: "off" } });
const update = () => walnut.admin("/dynamic-dns/update", { method: "POST" });

async function configure(dns, settings) {
  const urls = [`${echo.url}v4?key=url-secret`, `${echo.url}v6`];
  walnut.write({ "walnut.yml": JSON.stringify({ dns, "dynamic-dns": { "address-url": urls, ...settings } }) });
  const from = walnut.output.length;
  walnut.process.kill("SIGHUP");
  await until(() => walnut.output.includes('"reloaded"', from), "a reload");
}

beforeAll(async () => {
  await walnut.ok(["setup", "--domain", "example.com"]);
  await walnut.start();
});

test("without the option there is nothing to update, and nothing in the status", async () => {
  expect((await update()).error.message).toContain('set "dynamic-dns" in walnut.yml');
  expect((await walnut.admin("/status")).network).toEqual([]);
});

describe.skipIf(lacks("knotd"))("by RFC 2136, at a real name server", () => {
  let knot, dns;
  const ask = (name, type = "A") => recordsIn(resolverAt(knot.address).resolve(name, type));
  const serial = async () => (await resolverAt(knot.address).resolveSoa("example.com")).serial;

  beforeAll(async () => {
    knot = await startKnot(["@ A 10.0.0.1", "@ A 10.0.0.2", '@ TXT "kept"', "mail A 10.0.0.3", "shop CNAME mail"]);
    dns = { provider: "rfc2136", server: knot.address, "key-name": "walnut", key: knot.key };
  });

  test("the domain and its wildcard follow the address by themselves, and other records stay", async () => {
    Object.assign(answers, { v4: `${OLD}\n`, v6: "2606:2800:021F:0:0:0:0:1\r\n" });
    await configure(dns, { every: "0.2s" });
    await until(async () => (await ask("any.example.com", "AAAA"))[0] === V6);
    expect([await ask("example.com"), await ask("example.com", "AAAA")]).toEqual([[OLD], [V6]]);
    answers.v4 = NEW;
    await until(async () => (await ask("any.example.com"))[0] === NEW);
    expect([await ask("example.com"), await ask("mail.example.com")]).toEqual([[NEW], ["10.0.0.3"]]);
    expect(await knot.txt("example.com")).toEqual(["kept"]);
  });

  test("an address that has not changed is not written, and status and doctor show it", async () => {
    await configure(dns);
    await update();
    const [before, from] = [await serial(), walnut.output.length];
    const detail = `dynamic DNS keeps example.com, *.example.com at ${NEW} and ${V6}`;
    expect(await walnut.ok(["dynamic-dns"])).toBe(detail);
    expect(await walnut.ok(["status"])).toContain(`Network\n  ${detail}`);
    expect(await walnut.admin("/doctor")).toContainEqual({ check: "network", status: "ok", detail });
    expect([await serial(), walnut.output.includes("pointed", from)]).toEqual([before, false]);
  });

  test.each([
    ["192.168.1.20", "192.168.1.20, which is not a public address"],
    ["100.64.0.7", "behind carrier NAT"],
    ["fd00::1", "not a public address"],
    [`<html>Sign in to use ${OLD}</html>`, "did not answer with an address"],
    ["93.184.215", "did not answer with an address"],
    [`${OLD}${" ".repeat(2000)}`, "did not answer with an address"],
    [new Response(OLD, { status: 500 }), "status 500"],
  ])("the answer %#, which is no public address, is not published", async (answer, why) => {
    const before = await serial();
    Object.assign(answers, { v4: answer, v6: undefined });
    expect(await update()).toMatchObject([{ level: "error", detail: expect.stringContaining(why) }]);
    expect(await serial()).toBe(before);
  });

  test("a family that is lost keeps its records, and needs attention", async () => {
    Object.assign(answers, { v4: undefined, v6: V6 });
    await update();
    const { attention } = await walnut.admin("/status");
    expect(attention).toMatchObject([{ level: "warn", message: expect.stringContaining(`the A records at ${NEW}`) }]);
    expect(await ask("example.com")).toEqual([NEW]);
    expect(walnut.output).not.toContain("url-secret");
  });

  test("a CNAME and a foreign zone are named, and hold up no other name", async () => {
    answers.v4 = OLD;
    await configure({ ...dns, zones: "example.com" }, { names: "shop.example.com, example.org, Pi.Example.com" });
    const { code, stdout } = await walnut.cli(["dynamic-dns"]);
    expect(stdout).toContain("shop.example.com is a CNAME");
    expect(stdout).toContain("example.org: no DNS provider holds the zone");
    expect([code, await ask("pi.example.com")]).toEqual([1, [OLD]]);
  });
});

describe("through the other providers", () => {
  const apis = startAddressApis();
  const optionsFor = (provider, token = API_TOKEN) => ({ provider, token, url: `${apis.origin}/${provider}` });

  test.each(["cloudflare", "linode"])("%s changes only the address, and only once", async (provider) => {
    Object.assign(answers, { v4: NEW, v6: V6 });
    const others = [
      { id: 1, type: "A", name: "mail.example.com", content: OLD },
      { id: 2, type: "TXT", name: "example.com", content: "kept" },
      { id: 3, type: "AAAA", name: "example.com", content: "2606:2800:21f:0:0:0:0:1" },
    ];
    const stale = { id: 4, type: "A", name: "example.com", content: OLD, comment: "the owner's" };
    Object.assign(apis, { records: structuredClone([...others, stale, { ...stale, id: 5 }]), writes: [] });
    await configure(optionsFor(provider));
    await update();
    expect(await update()).toMatchObject([{ level: "ok" }]);
    expect(apis.records).toMatchObject([
      ...others,
      { ...stale, content: NEW },
      { type: "A", name: "*.example.com", content: NEW },
      { type: "AAAA", name: "*.example.com", content: V6 },
    ]);
    expect(apis.writes).toHaveLength(4);
  });

  test("duckdns is told once for a subdomain, and not again after a restart", async () => {
    const names = ["mine.duckdns.org", "*.mine.duckdns.org"];
    await configure(optionsFor("duckdns", "a-wrong-token"), { names });
    expect((await update())[0].detail).toContain("the token is wrong");
    apis.writes = [];
    await configure(optionsFor("duckdns"), { names });
    await update();
    await walnut.stop();
    await walnut.start();
    expect(await update()).toMatchObject([{ level: "ok" }]);
    expect(apis.writes).toEqual([
      { domains: "mine", ip: NEW },
      { domains: "mine", ipv6: V6 },
    ]);
    expect(walnut.output).not.toMatch(new RegExp(`a-wrong-token|${API_TOKEN}`));
  });

  test("exec runs address-command, and never the challenges' command", async () => {
    answers.v6 = undefined;
    const dns = { provider: "exec", command: "echo challenge >> calls" };
    await configure(dns);
    expect((await update())[0].detail).toContain('needs "address-command"');
    await configure({ ...dns, "address-command": "echo >> calls" });
    await update();
    expect(readFileSync(join(walnut.root, "calls"), "utf8")).toBe(`example.com. ${NEW}\n*.example.com. ${NEW}\n`);
  });

  test("a name that was taken out is written when it comes back, as it may have been pointed elsewhere", async () => {
    const dns = { provider: "exec", command: "true", "address-command": "echo >> again" };
    for (const names of ["a.example.com", "b.example.com", "a.example.com"]) {
      await configure(dns, { names });
      await update();
    }
    expect(readFileSync(join(walnut.root, "again"), "utf8").match(/^\w/gm)).toEqual(["a", "b", "a"]);
  });
});

test("the option reads as people write it, and a mistake is named", () => {
  const read = (text) => validate(optionsSchema, Bun.YAML.parse(`dynamic-dns: ${text}`))["dynamic-dns"];
  expect([read("yes").every, read("true")["address-url"].length, read("off")]).toEqual([300_000, 2, undefined]);
  expect(() => read("{ name: a.org }")).toThrow('did you mean "names"');
  expect(() => read("{ names: 192.0.2.1 }")).toThrow("must be a host name, not an address");
  expect(() => read("example.com")).toThrow("dynamic-dns must be true, false, or a map");
});
