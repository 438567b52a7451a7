import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { validate } from "../../internal/base/validate.ts";
import { optionsSchema } from "../../internal/config/options-file.ts";
import { isPublished, nameServersOf } from "../../internal/dns/propagation.ts";
import { freePort, lacks, PROJECT, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { API_TOKEN, startDnsApis } from "../harness/dns-apis.ts";
import { startKnot } from "../harness/knot.ts";

const WILDCARD = "*.example.com";
const RECORD = "_acme-challenge.example.com";

/** Now and then pebble reuses an account's earlier proof, whatever it is told, and then no record is needed. */
const forgetProofs = (walnut) => walnut.change("/account/deactivate");

describe.skipIf(lacks("pebble", "knotd"))("dns-01 by RFC 2136, at a real name server", () => {
  let walnut, knot, dns;

  beforeAll(async () => {
    const zone = [
      "open A 127.0.0.1",
      "closed A 127.0.0.9",
      "_acme-challenge.closed CNAME delegated",
      '_acme-challenge TXT "kept"',
      "*.home CNAME dynamic.example.net.",
    ];
    knot = await startKnot(zone);
    dns = { provider: "rfc2136", server: knot.address, "key-name": "walnut", key: knot.key, delay: "0s" };
    walnut = await CertifiedWalnut.create({ pebble: { resolver: knot.address } });
    walnut.addSites(WILDCARD);
    await walnut.start();
  });

  test("a wildcard says what it lacks, and is issued as soon as that is mended", async () => {
    expect((await walnut.reaches(WILDCARD, "failed")).detail).toContain('a wildcard needs dns-01; set "dns"');
    await walnut.configure({ dns: { ...dns, key: btoa("wrong key") } });
    await walnut.reaches(WILDCARD, ({ detail }) => detail.includes("the TSIG key is wrong"));
    await walnut.configure({ dns });
    await walnut.reaches(WILDCARD, "ready");
    expect((await walnut.served("any.example.com")).subjectAltName).toBe(`DNS:${WILDCARD}`);
    expect(await knot.txt(RECORD)).toEqual(["kept"]);
  });

  test("a wildcard serves a site that it covers, and revoking that name replaces the wildcard", async () => {
    const name = "covered.example.com";
    walnut.addSites(name);
    expect((await walnut.reaches(name, "ready")).coveredBy).toBe(WILDCARD);
    const before = await walnut.served(name);
    expect((await walnut.change(`/certificates/${name}/revoke`)).name).toBe(WILDCARD);
    await walnut.replaced(name, before);
    expect(walnut.proxy.ordersFor(name)).toEqual([]);
    for (const site of [WILDCARD, name]) rmSync(join(walnut.root, "sites", site), { recursive: true });
    await until(async () => !(await walnut.statusOf(WILDCARD)));
  });

  test("other names use http-01, and dns-01 by way of their CNAME once that has failed", async () => {
    walnut.addSites("open.example.com", "closed.example.com");
    await walnut.reaches("open.example.com", ({ challenge }) => challenge === "http-01");
    await walnut.reaches("closed.example.com", ({ challenge }) => challenge === "dns-01");
    walnut.addSites(WILDCARD);
    expect(walnut.output).toMatch(/"host":"open.example.com","path":"\/.well-known\/acme-challenge/);
    expect(walnut.proxy.ordersFor("closed.example.com")).toHaveLength(2);
    expect(await knot.txt("delegated.example.com")).toEqual([]);
  });

  test("each zone has its own provider, and a wildcard's CNAME is not taken for a delegation", async () => {
    const rest = { provider: "exec", command: "echo asked for $2 >&2; false", zones: "example.com" };
    await walnut.configure({ dns: [rest, { ...dns, zones: ["Home.Example.com."] }] });
    walnut.addSites("*.home.example.com", "*.shop.example.com", "*.example.org");
    await walnut.reaches("*.home.example.com", "ready");
    expect((await walnut.reaches("*.shop.example.com", "failed")).detail).toContain("the DNS provider exec failed");
    expect((await walnut.reaches("*.example.org", "failed")).detail).toContain(
      'no DNS provider holds _acme-challenge.example.org; add its zone to "zones"',
    );
    await walnut.configure({ dns });
    await walnut.reaches("*.shop.example.com", "ready");
  });

  test.each([
    ["[{ provider: manual }, { provider: manual }]", "dns has two providers for every zone"],
    ["[{ provider: manual, zones: a.org }, { provider: manual, zones: [A.org] }]", "two providers for a.org"],
    ["[{ provider: manual, zones: [] }]", "dns.0.zones must name a zone"],
    ["{ provider: cloudflare }", "dns.token is required"],
    ["{ provider: route53 }", "dns.provider must be cloudflare"],
  ])("the mistake in %s is named", (text, message) => {
    expect(() => validate(optionsSchema, { dns: Bun.YAML.parse(text) })).toThrow(message);
  });

  test("a record that a crash left behind is removed at the next start", async () => {
    await forgetProofs(walnut);
    walnut.proxy.intercept = async ({ step }) => {
      if (step !== "chalZ") return undefined;
      await walnut.stop("SIGKILL");
      return new Response("", { status: 503 });
    };
    await walnut.cli(["cert", "renew", WILDCARD]);
    expect(await knot.txt(RECORD)).toHaveLength(2);
    walnut.proxy.intercept = () => new Response("", { status: 503 });
    await walnut.start();
    await until(async () => (await knot.txt(RECORD)).length === 1);
  });

  test("a record counts as published only when every name server that answers has it", async () => {
    const [lagging, silent] = [(await startKnot()).address, `127.0.0.1:${freePort()}`];
    expect(await nameServersOf(RECORD, knot.address)).toEqual([["127.0.0.1"]]);
    expect(await isPublished(RECORD, "kept", [[silent, knot.address], [silent]])).toBe(true);
    expect(await isPublished(RECORD, "kept", [[knot.address], [lagging]])).toBe(false);
    expect(await isPublished(RECORD, "kept", [[silent]])).toBeUndefined();
  });
});

describe.skipIf(lacks("pebble"))("dns-01 through the other providers", () => {
  const PLUGIN = join(PROJECT, "node_modules/acme-dns-01-digitalocean");
  let walnut, apis;

  const optionsFor = (provider, token) =>
    provider === "module"
      ? { provider, module: PLUGIN, options: { token, baseUrl: `${apis.origin}/digitalocean` } }
      : { provider, token, url: `${apis.origin}/${provider}` };

  beforeAll(async () => {
    walnut = await CertifiedWalnut.create();
    apis = startDnsApis(walnut.pebble);
    await walnut.pebble.setDns("set-cname", { host: "_acme-challenge.duck.example.com", target: "mine.duckdns.org" });
    walnut.addSites(WILDCARD, "duck.example.com");
    await walnut.start();
    await walnut.reaches("duck.example.com", "ready");
  });

  test("manual shows the record, and goes on once it is there", async () => {
    await walnut.configure({ dns: { provider: "manual", delay: "0s" } });
    const [, host, value] = /: (\S+) TXT "(.+)"/.exec(await walnut.ok(["cert", "renew", WILDCARD]));
    expect([host, (await walnut.statusOf(WILDCARD)).state]).toEqual([`${RECORD}.`, "waiting"]);
    await walnut.pebble.setDns("set-txt", { host, value });
    await walnut.reaches(WILDCARD, "ready");
    await walnut.logged("this DNS record is no longer needed");
  });

  test.each([
    ["cloudflare", WILDCARD, "Invalid access token [9109]"],
    ["linode", WILDCARD, "Invalid Token"],
    ["module", WILDCARD, "Check token"],
    ["duckdns", "duck.example.com", "the token is wrong"],
  ])(
    "%s explains a refusal, keeps its token out of the log, and removes only its own record",
    async (provider, name, why) => {
      const host = name.replace("*", "any");
      const [before, old] = [apis.added(), await walnut.served(host)];
      await forgetProofs(walnut);
      await walnut.configure({ dns: { ...optionsFor(provider, "a-wrong-token"), always: true } });
      expect((await walnut.cli(["cert", "renew", name])).stderr).toContain(why);
      await walnut.configure({ dns: { ...optionsFor(provider, API_TOKEN), always: true, delay: "0s" } });
      await walnut.replaced(host, old);
      expect(apis.added()).toBe(before + 1);
      expect(apis.records).toMatchObject([{ value: "another client's" }]);
      expect(walnut.output).not.toMatch(new RegExp(`a-wrong-token|${API_TOKEN}`));
    },
  );

  test("a record that the CA sees 3 s late is given longer after a failure", async () => {
    await forgetProofs(walnut);
    walnut.write({ "late.sh": 'echo "$3" > late' });
    await walnut.configure({ dns: { provider: "exec", command: "sh late.sh", timeout: "1s", delay: "0s" } });
    const publishLate = async () => {
      const value = await until(() => readFileSync(join(walnut.root, "late"), "utf8").trim());
      // Walnut stops looking after a second.
      await Bun.sleep(1000 + 3000);
      await walnut.pebble.setDns("set-txt", { host: `${RECORD}.`, value });
    };
    expect(await walnut.renew(WILDCARD).catch(String)).toContain('"delay"');
    walnut.write({ late: "" });
    const [status] = await Promise.all([walnut.renew(WILDCARD), publishLate()]);
    expect([status.state, status.problem]).toEqual(["ready", undefined]);
  });

  test("exec runs the owner's command, waits for a record that is slow to appear, and cleans up", async () => {
    await forgetProofs(walnut);
    walnut.write({ "dns hook.sh": 'echo "$@" >> calls' });
    await walnut.configure({ dns: { provider: "exec", command: "sh 'dns hook.sh'", delay: "0s" } });
    const calls = () => readFileSync(join(walnut.root, "calls"), "utf8").trim().split("\n");
    const renewal = walnut.ok(["cert", "renew", WILDCARD]);
    // The shell makes the file before it writes the line.
    const [, host, value] = (await until(() => calls()[0])).split(" ");
    await walnut.pebble.setDns("set-txt", { host, value });
    await renewal;
    expect(calls()).toEqual([`present ${RECORD}. ${value}`, `cleanup ${RECORD}. ${value}`]);
    await forgetProofs(walnut);
    await walnut.configure({ dns: { provider: "exec", command: "echo no such zone >&2; false" } });
    expect((await walnut.cli(["cert", "renew", WILDCARD])).stderr).toContain("exited with 1: no such zone");
  });
});
