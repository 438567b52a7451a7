import { Database } from "bun:sqlite";
import { beforeAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { problem, startAcmeProxy } from "../harness/acme-proxy.ts";
import { lacks, run, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { startPebble } from "../harness/pebble.ts";

const NAME = "shop.example.com";
const DAY = 86_400_000;

/** RFC 9773's id, worked out with openssl. */
async function idOf(certificate) {
  const { stdout } = await run(["openssl", "x509", "-noout", "-ext", "authorityKeyIdentifier"], {
    stdin: certificate.toString(),
  });
  const keyId = Buffer.from(/([\dA-F]{2}:)+[\dA-F]{2}/.exec(stdout)[0].replaceAll(":", ""), "hex");
  const parsed = await run(["openssl", "asn1parse"], { stdin: certificate.toString() });
  const [, offset, header, length] = [...parsed.stdout.matchAll(/(\d+):d=2 +hl=(\d) l= *(\d+) prim: INTEGER/g)][0].map(
    Number,
  );
  const serial = certificate.raw.subarray(offset + header, offset + header + length);
  return `${keyId.toString("base64url")}.${serial.toString("base64url")}`;
}

describe.skipIf(lacks("pebble"))("keeping a certificate", () => {
  let walnut, proxy;

  async function restart(change = () => {}) {
    await walnut.stop();
    await change();
    await walnut.start();
  }

  function editDatabase(statement) {
    using database = new Database(join(walnut.root, "walnut.db"));
    database.run(statement);
  }

  beforeAll(async () => {
    walnut = await CertifiedWalnut.create();
    ({ proxy } = walnut);
    await walnut.start();
  });

  test("ARI brings a renewal forward, which names the certificate that it replaces", async () => {
    const later = Date.now() + 10 * DAY;
    const window = (start) => ({ start: new Date(start).toISOString(), end: new Date(start + DAY).toISOString() });
    let first;
    proxy.directory = { renewalInfo: `${proxy.origin}/ari/` };
    proxy.intercept = async ({ step }) => {
      if (step !== "ari") return undefined;
      const start = first ? later : Date.now() - 2 * DAY;
      first ??= await walnut.served(NAME);
      return Response.json({ suggestedWindow: window(start), explanationURL: "https://ca.test/incident" });
    };
    walnut.addSites(NAME);
    await walnut.reaches(NAME, ({ renewAt }) => renewAt >= later && renewAt <= later + DAY);
    await walnut.logged("https://ca.test/incident");
    const [id, nextId] = [await idOf(first), await idOf(await walnut.served(NAME))];
    const asked = proxy.calls.filter(({ step }) => step === "ari").map(({ path }) => path);
    expect([...new Set(asked)]).toEqual([`/ari/${id}`, `/ari/${nextId}`]);
    expect(proxy.ordersFor(NAME).map(({ payload }) => payload.replaces)).toEqual([undefined, id]);
  });

  test("an order is placed again without `replaces` if the CA says that it was replaced already", async () => {
    proxy.intercept = ({ payload }) => (payload.replaces ? problem(409, "alreadyReplaced", "taken") : undefined);
    await walnut.renew(NAME);
    expect(
      proxy
        .ordersFor(NAME)
        .slice(-2)
        .map(({ payload }) => "replaces" in payload),
    ).toEqual([true, false]);
    Object.assign(proxy, { intercept: undefined, directory: {} });
  });

  test("acme-profile and key-type apply to the next order", async () => {
    proxy.meta = { profiles: { shortlived: "six days" } };
    await walnut.configure({ "acme-profile": "shortlived", "key-type": "rsa" });
    await walnut.renew(NAME);
    expect(proxy.ordersFor(NAME).at(-1).payload.profile).toBe("shortlived");
    expect((await walnut.served(NAME)).publicKey.asymmetricKeyType).toBe("rsa");
    await walnut.configure({});
  });

  test.each(["private_key = 'garbage'", "chain = substr(chain, 1, 200)"])(
    "a certificate stored with %s is replaced, and affects no other name",
    async (damage) => {
      const [before, other] = [await walnut.served(NAME), await walnut.statusOf("example.test")];
      await restart(() => editDatabase(`UPDATE certificates SET ${damage} WHERE name = '${NAME}'`));
      await walnut.replaced(NAME, before);
      expect(await walnut.statusOf("example.test")).toEqual(other);
      expect(walnut.output).toContain(`the stored certificate of ${NAME} is unreadable`);
    },
  );

  test.skipIf(lacks("prlimit"))(
    "when the disk fills during a renewal the old certificate stays, and the new is not lost",
    async () => {
      const [before, issued] = [await walnut.served(NAME), walnut.pebble.issued()];
      proxy.intercept = async ({ step }) => {
        if (step === "certZ") await run(["prlimit", `--pid=${walnut.process.pid}`, "--fsize=1"]);
      };
      expect(await walnut.cli(["cert", "renew", NAME])).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("disk has room"),
      });
      expect((await walnut.served(NAME)).serialNumber).toBe(before.serialNumber);
      proxy.intercept = undefined;
      await restart();
      await walnut.replaced(NAME, before);
      expect(walnut.pebble.issued()).toBe(issued + 1);
    },
  );

  test("a renewal that is asked for while Walnut is stopped happens at its start", async () => {
    const before = await walnut.served(NAME);
    await restart(async () => expect(await walnut.ok(["cert", "renew", NAME])).toContain("as soon as it starts"));
    await walnut.replaced(NAME, before);
  });

  test("a CA that has forgotten the account gets a new one, bound to the external account that it asks for", async () => {
    const key = Buffer.alloc(32, 0xfb).toString("base64url");
    const config = { externalAccountBindingRequired: true, externalAccountMACKeys: { "kid-1": key } };
    const reborn = await startPebble(walnut.httpPort, { config });
    proxy.upstream = reborn;
    walnut.ca = reborn.root;
    delete walnut.env.WALNUT_ACME_DIRECTORY;
    await restart(() => walnut.write({ "walnut.yml": `acme-directory: ${proxy.url}` }));
    expect((await walnut.cli(["cert", "renew", NAME])).stderr).toContain('give this CA its "eab"');
    await walnut.configure({ "acme-directory": [{ url: proxy.url, eab: { kid: "kid-1", key } }] });
    await until(() => walnut.served(NAME));
    expect(walnut.output).toContain("no longer knows the account");
    expect(walnut.output).not.toContain(key);
  });

  test("a staging certificate gets no HSTS, and is replaced once the real CA is named", async () => {
    const real = startAcmeProxy(walnut.pebble);
    const hsts = async () =>
      (await walnut.fetch("https://trial.example.com/")).headers.has("strict-transport-security");
    const held = await walnut.statusOf(NAME);
    walnut.ca = walnut.pebble.root;
    await walnut.configure({ "acme-directory": `${real.url}?staging` });
    walnut.addSites("trial.example.com");
    expect((await walnut.reaches("trial.example.com", "ready")).detail).toContain("staging");
    expect([await hsts(), (await walnut.statusOf(NAME)).source]).toEqual([false, held.source]);
    await walnut.configure({ "acme-directory": real.url });
    await walnut.reaches("trial.example.com", ({ source }) => source === real.url);
    expect(await hsts()).toBe(true);
  });
});
