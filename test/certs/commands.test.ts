import { beforeAll, describe, expect, test } from "bun:test";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { Agent } from "node:https";
import { join } from "node:path";
import { crypto as acmeCrypto, axios, Client } from "acme-client";
import { lacks, run, tempFolder, writeFiles } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { Walnut } from "../harness/walnut.ts";

const NAME = "shop.example.com";

/** A root, an intermediate and a leaf for `*.bought.example`, made by openssl. */
async function buyCertificate() {
  const cwd = tempFolder();
  const make = (name, rest) =>
    run(
      `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem ${rest}`
        .trim()
        .split(" "),
      { cwd },
    );
  await make("root", "");
  await make("middle", "-CA root.pem -CAkey root.key");
  await make(
    "leaf",
    "-CA middle.pem -CAkey middle.key -addext subjectAltName=DNS:*.bought.example -addext basicConstraints=CA:false",
  );
  await run("openssl pkey -in leaf.key -aes128 -passout pass:secret -out locked.key".split(" "), { cwd });
  await run("openssl x509 -in leaf.pem -outform der -out leaf.der".split(" "), { cwd });
  return { cwd, read: (file) => readFileSync(join(cwd, file), "utf8") };
}

describe.skipIf(lacks("pebble"))("the cert, account and doctor commands", () => {
  let walnut, bought;
  const account = async () => (await walnut.admin("/account"))[0];
  const failure = async (...args) => {
    const { code, stderr } = await walnut.cli(args, { cwd: bought.cwd });
    return `${code} ${stderr}`;
  };

  beforeAll(async () => {
    [walnut, bought] = await Promise.all([CertifiedWalnut.create(), buyCertificate()]);
    walnut.addSites(NAME);
    await walnut.start();
    await walnut.reaches(NAME, "ready");
  });

  test("export writes certbot's four files, with the key kept private", async () => {
    const folder = join(tempFolder(), "live");
    await walnut.ok(["cert", "export", "Shop.Example.COM.", folder]);
    const [key, cert, chain, full] = ["privkey", "cert", "chain", "fullchain"].map((file) =>
      readFileSync(join(folder, `${file}.pem`), "utf8"),
    );
    const leaf = new X509Certificate(cert);
    expect(leaf.serialNumber).toBe((await walnut.served(NAME)).serialNumber);
    expect(leaf.checkPrivateKey(createPrivateKey(key))).toBe(true);
    expect(leaf.verify(new X509Certificate(chain).publicKey)).toBe(true);
    expect(full).toBe(cert + chain);
    expect(statSync(join(folder, "privkey.pem")).mode & 0o777).toBe(0o600);
  });

  test("revoke tells the CA, and another certificate takes its place", async () => {
    const { serialNumber } = await walnut.served(NAME);
    expect(await walnut.ok(["cert", "revoke", NAME, "--reason", "key-compromise"])).toContain(
      "Replacement: valid until",
    );
    const status = await (await walnut.pebble.manage(`/cert-status-by-serial/${serialNumber}`)).json();
    expect(status).toMatchObject({ Status: "Revoked", Reason: 1 });
    expect((await walnut.served(NAME)).serialNumber).not.toBe(serialNumber);
  });

  test.each([
    ["cert renew shop.example.con", 'did you mean "shop.example.com"?'],
    ["cert revoke example.test", "is local, so Walnut has no CA"],
    ["cert revoke shop.example.com --reason bored", "use one of unspecified"],
    ["cert import middle.key leaf.pem", "the key does not match"],
    ["cert import locked.key leaf.pem", "has a passphrase"],
    ["cert import leaf.key leaf.der", "leaf.der is binary"],
    ["cert import leaf.pem", "there is no private key"],
    ["cert import leaf.key", "there is no certificate"],
    ["cert import root.key root.pem", "lists no host name"],
    ["cert import absent.pem", "cannot read absent.pem"],
    ["account set-email nobody", "must be an email address"],
  ])("`%s` is refused", async (line, message) => {
    expect(await failure(...line.split(" "))).toMatch(new RegExp(`^1 walnut: .*${RegExp.escape(message)}`));
  });

  test("import warns of a missing intermediate, and of a name that no site has", async () => {
    const said = await failure("cert", "import", "leaf.pem", "leaf.key");
    expect(said).toStartWith('0 walnut: warning: the certificate of "middle" is missing');
    expect(said).toContain("no site has any of its names");
  });

  test("import takes untidy PEM, orders the chain and drops the root; what it covers is not ordered", async () => {
    const { cwd, read } = bought;
    const untidy = `Bag Attributes\n${read("root.pem")}subject=leaf\n${read("leaf.pem")}\n${read("middle.pem")}Thanks!`;
    writeFiles(cwd, { "bundle.txt": `\ufeff${untidy.replaceAll("\n", " \r\n")}` });
    await walnut.ok(["cert", "import", "bundle.txt", "leaf.key"], { cwd });
    walnut.addSites("a.bought.example");
    const status = await walnut.reaches("a.bought.example", "ready");
    expect([status.source, status.renewAt]).toEqual(["imported", undefined]);
    expect((await walnut.served("a.bought.example", { ca: read("root.pem") })).subject).toBe("CN=leaf");
    await walnut.ok(["cert", "export", "a.bought.example"], { cwd });
    expect(read("fullchain.pem")).toBe(read("leaf.pem") + read("middle.pem"));
    expect(walnut.proxy.ordersFor("a.bought.example")).toEqual([]);
    await walnut.renew("a.bought.example");
    expect((await walnut.served("a.bought.example")).issuer).toContain("Pebble");
  });

  test("the account changes its address and its key, and is made anew once closed", async () => {
    const { url } = await account();
    await walnut.ok(["account", "set-email", "new?cc=x@example.com"]);
    expect(walnut.proxy.calls.findLast(({ payload }) => payload.contact).payload.contact).toEqual([
      "mailto:new%3Fcc=x@example.com",
    ]);
    await walnut.ok(["account", "rollover"]);
    await walnut.renew(NAME);
    expect(walnut.proxy.calls.filter(({ step }) => step === "rollover-account-key")).toHaveLength(1);
    expect(await walnut.json(["account", "show"])).toMatchObject([
      { url, status: "valid", email: "new?cc=x@example.com" },
    ]);
    await walnut.ok(["account", "deactivate"]);
    expect((await account()).status).toBe("none");
    await walnut.renew(NAME);
    expect(await account()).toMatchObject({ url: expect.not.stringMatching(`^${url}$`), status: "valid" });
  });

  test("a rollover whose answer is lost keeps the account", async () => {
    const { url } = await account();
    walnut.proxy.intercept = async ({ step }, forward) =>
      step === "rollover-account-key" ? (await forward()) && new Response("", { status: 502 }) : undefined;
    expect(await failure("account", "rollover")).toStartWith("1 walnut: the CA is in trouble");
    walnut.proxy.intercept = undefined;
    await walnut.renew(NAME);
    expect((await account()).url).toBe(url);
  });

  test("a chain with a key in it, new terms, a bent nonce and a plain-HTTP URL each fail a renewal by name", async () => {
    const { proxy } = walnut;
    const before = await walnut.served(NAME);
    const terms = { type: "urn:ietf:params:acme:error:userActionRequired", instance: "https://ca.test/agree" };
    for (const [at, answer, cause] of [
      [
        "certZ",
        async (forward) => new Response((await (await forward()).text()) + bought.read("leaf.key")),
        "other than certificates",
      ],
      ["order-plz", () => Response.json(terms, { status: 403 }), "(see https://ca.test/agree)"],
      ["nonce-plz", () => new Response("", { headers: { "replay-nonce": "not base64url!" } }), "Failed to get nonce"],
      [
        "dir",
        async (forward) =>
          new Response((await (await forward()).text()).replaceAll("https:", "http:"), {
            headers: { "content-type": "application/json" },
          }),
        "ACME requires https",
      ],
    ]) {
      proxy.intercept = ({ step }, forward) => (step === at ? answer(forward) : undefined);
      expect(await walnut.renew(NAME).catch(String)).toContain(cause);
    }
    expect((await walnut.served(NAME)).serialNumber).toBe(before.serialNumber);
    proxy.intercept = undefined;
  });

  test("another client's account is imported from its JSON Web Key", async () => {
    axios.defaults.httpsAgent = new Agent({ ca: walnut.pebble.identity.cert });
    const accountKey = await acmeCrypto.createPrivateRsaKey();
    const client = new Client({ directoryUrl: walnut.proxy.url, accountKey });
    await client.createAccount({ termsOfServiceAgreed: true });
    const body = JSON.stringify({ key: JSON.stringify(createPrivateKey(accountKey).export({ format: "jwk" })) });
    await walnut.admin("/account/import", { method: "POST", body, headers: { "content-type": "application/json" } });
    await walnut.renew(NAME);
    expect((await account()).url).toBe(client.getAccountUrl());
  });

  test("doctor passes a sound machine, and names a wrong clock, a CAA record and a stale address", async () => {
    const sound = await walnut.json(["doctor"]);
    const passed = sound.filter(({ status }) => status === "ok").map(({ check }) => check);
    expect(passed).toEqual(expect.arrayContaining(["clock", "ca", "dns", "caa", "certificate", "sandbox"]));

    const date = new Date(Date.now() + 3_630_000).toUTCString();
    walnut.proxy.meta = { caaIdentities: ["pebble.example"] };
    walnut.proxy.intercept = async (_, forward) => Response.json(await (await forward()).json(), { headers: { date } });
    await walnut.pebble.setDns("add-caa", {
      host: "example.com",
      policies: [{ tag: "issue", value: "other.example" }],
    });
    await walnut.pebble.setDns("add-aaaa", { host: NAME, addresses: ["::1"] });
    const { code, stdout } = await walnut.cli(["doctor"]);
    expect(code).toBe(1);
    expect(stdout).toMatch(/FAIL +clock +the clock is 6[01] min behind the CA's\n +next: turn on/);
    expect(stdout).toMatch(
      /FAIL +caa .*allows other.example\n +next: add the record: example.com. CAA 0 issue "pebble.example"/,
    );
    expect(stdout).toMatch(/WARN +dns .*AAAA record ::1 .*\n +next: correct or remove/);
  });

  test.each([
    ["{ url: 'https://127.0.0.1/', eab: { kid: one } }", "acme-directory.0.eab.key is required"],
    ["'http://127.0.0.1/'", "must be a URL that starts with https://"],
  ])("the mistake in the CA %s is named", async (entry, message) => {
    const files = { "walnut.yml": `acme-directory: [${entry}]` };
    expect((await new Walnut({ files }).cli(["check"])).stdout).toContain(message);
  });

  test("doctor works while Walnut is stopped, and finds a taken port and a CA that is down", async () => {
    const stopped = new Walnut({ env: { WALNUT_HTTP_PORT: String(walnut.httpPort) } });
    const findings = JSON.parse((await stopped.cli(["doctor", "--json"])).stdout);
    expect(findings.filter(({ status, check }) => status === "fail" && check !== "disk")).toMatchObject([
      { check: "ports", detail: `port ${walnut.httpPort} is in use`, next: expect.stringContaining("--http-port") },
      { check: "ca", detail: expect.stringContaining("cannot reach the CA") },
    ]);
  });
});
