// Every version must open, whole, what each earlier format left behind. See "Stored formats" in docs/backup.md.
import { describe, expect, test } from "bun:test";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { MIGRATIONS } from "../../internal/store/migrations.ts";
import { openSqlite } from "../../internal/store/sqlite.ts";
import { load, schemaOf } from "../fixture/dump.ts";
import { lacks, run, tempFolder, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { fakeClock } from "../harness/fake-clock.ts";
import { SoftPasskey } from "../harness/passkeys.ts";
import { got } from "../harness/probed-walnut.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { refusal } from "../harness/walnut.ts";

const FIXTURES = join(import.meta.dir, "../fixture");
const formats = readdirSync(FIXTURES).filter((name) => name.startsWith("format-"));

/** The fixture's certificates are judged by their serial numbers, since today may be any day. */
class Restored extends CertifiedWalnut {
  fetch(url, init) {
    return super.fetch(url, { ...init, tls: { serverName: new URL(url).hostname, rejectUnauthorized: false } });
  }
}

/** Restores a fixture as the backup that it was, and serves it at the time when it was made. */
async function serve(fixture) {
  const [unpacked, backup] = [tempFolder(), join(tempFolder(), "backup.tar.gz")];
  cpSync(join(fixture, "root"), unpacked, { recursive: true });
  load(readFileSync(join(fixture, "walnut.sql"), "utf8"), join(unpacked, "walnut.db"));
  await run(["tar", "-czf", backup, "-C", unpacked, "."]);
  const walnut = new Restored();
  await walnut.ok(["restore", backup]);
  const { createdAt } = await Bun.file(join(unpacked, "walnut-backup.json")).json();
  const seconds = Math.ceil((Date.parse(createdAt) - Date.now()) / 1000);
  fakeClock(walnut)(seconds < 0 ? `${seconds}` : `+${seconds}`);
  return walnut.start();
}

test("the present format has a fixture", () => {
  expect(formats).toContain(`format-${MIGRATIONS.length}`);
});

describe.skipIf(lacks("faketime")).each(formats)("%s", async (format) => {
  const walnut = await serve(join(FIXTURES, format));
  const facts = await Bun.file(join(FIXTURES, format, "facts.json")).json();
  const page = async (url) => (await walnut.fetch(url)).text();
  const admin = (path, init) => walnut.fetch(`https://api.cloud.example.test/api/walnut${path}`, init);
  const probing = (code, token = facts.user.access_token) =>
    walnut.fetch("https://api.example.test/api/probe@example.test/run", { token, json: { code, input: facts.made } });
  const probe = async (code) => (await probing(code)).json();

  test("migrates to the very schema of a new database, and has no problem", async () => {
    const fresh = join(tempFolder(), "walnut.db");
    await openSqlite(fresh).close();
    expect(schemaOf(join(walnut.root, "walnut.db"))).toEqual(schemaOf(fresh));
    await walnut.ok(["check"]);
  });

  test("serves each kind of site", async () => {
    const reply = await walnut.fetch("https://example.test/");
    expect([await reply.text(), reply.headers.get("x-secret")]).toEqual(["folder", "kept secret"]);
    expect(await page("https://example.test/docs/")).toBe("pages package");
    expect(await page("https://app.test/")).toBe("app");
    if (facts.onDemand) expect(await page(`https://${facts.onDemand}/`)).toBe("a shop");
    for (const host of ["alias.test", "redirect.test"]) {
      expect((await walnut.fetch(`https://${host}/`)).headers.get("location")).toBe("https://example.test/");
    }
  });

  test("serves the same local, ordered and imported certificates", async () => {
    for (const [name, serial] of Object.entries(facts.serials)) {
      expect((await walnut.served(name, { rejectUnauthorized: false })).serialNumber).toBe(serial);
    }
  });

  test("serves its release, and its deploy token can roll back", async () => {
    expect(await page("https://example.com/")).toBe("second");
    expect((await admin("/sites/example.com/rollback", { token: facts.deployToken, json: {} })).status).toBe(200);
    await until(async () => (await page("https://example.com/")) === "first");
  });

  test("knows its admin token and login link, and where its package came from", async () => {
    const packages = await (await admin("/packages", { token: facts.adminToken })).json();
    expect(packages).toContainEqual(
      expect.objectContaining({ source: "hello@publisher.test", keyId: expect.any(String) }),
    );
    expect(JSON.parse(await page("https://api.example.test/api/hello@publisher.test/public/")).calls).toBe(2);
    const secret = facts.loginLink.split("=").at(-1);
    expect((await admin("/login/links/redeem", { json: { secret } })).status).toBe(200);
  });

  test("keeps documents, their indexes, preferences and files", async () => {
    const notes = "env.data.collection('notes')";
    const ids = (query) => got(probe(`return (await ${notes}.find(${query})).map(({ id }) => id)`));
    expect(await ids("{ by: 'al', 'stars >': -9 }")).toEqual(["two", "one"]);
    expect(await ids("{ by: null, stars: false }")).toEqual(["three"]);
    for (const title of ["'Crème'", "'long '.repeat(50)", "{ nested: true }"]) {
      expect((await probe(`return ${notes}.create({ title: ${title} })`)).error).toBe("E_DUPLICATE");
    }
    if (facts.personalSearch) {
      const found = probe(`return env.data.personal('diary').find({ 'text matches': '${facts.personalSearch}' })`);
      expect(await got(found)).toMatchObject([{ id: "day" }]);
    }
    expect(await got(probe("return env.data.config()"))).toEqual({ size: 2, theme: "dark" });
    expect(await got(probe("return (await env.files.get('al/naïve.txt')).text()"))).toBe("a file");
  });

  if (facts.relayToken)
    test("knows the token of the home that it relays for", async () => {
      const upgrade = ["Connection: Upgrade", "Upgrade: walnut-relay/1", `Authorization: Bearer ${facts.relayToken}`];
      const socket = await walnut.handshake("example.test", { rejectUnauthorized: false });
      socket.write(["GET /.well-known/walnut-relay HTTP/1.1", "Host: example.test", ...upgrade, "", ""].join("\r\n"));
      let heard = "";
      socket.on("data", (chunk) => (heard += chunk));
      await until(() => heard.includes("}"));
      expect(heard).toContain('"names":["*.home.test"]');
    });

  test("keeps jobs and keys", async () => {
    expect(await got(probe("return env.events.list()"))).toMatchObject([
      { id: "broken", state: "failed", error: "on purpose" },
      { id: "later", state: "waiting", dueAt: "2999-01-01T00:00:00.000Z", data: { note: "one" } },
      { id: "nightly", state: "waiting", cron: "0 3 29 2 *", timeZone: "Europe/Paris" },
    ]);
    const opened = await got(
      probe(`const made = (type) => Uint8Array.fromBase64(input[type]);
        const verify = (type) => env.keys.verify(type, "plain", made(type));
        const open = async (type) => new TextDecoder().decode(await env.keys.decrypt(type, made(type)));
        return Promise.all([verify("ecdsa"), verify("rsa"), open("rsa-oaep"), open("aes-gcm")]);`),
    );
    expect(opened).toEqual([true, true, "plain", "plain"]);
  });

  if (facts.people) {
    test("keeps passkeys, invitations, groups and single sign-on", async () => {
      const { passkey, cookie, tokens, invitation } = facts.people;
      const step = (path, json = {}, headers = {}) => walnut.fetch(passkey.origin + path, { json, headers });
      const credential = SoftPasskey.from(passkey).get(await (await step("/account/challenge")).json());
      expect((await step("/account/passkey", { credential })).status).toBe(200);
      expect((await step("/invitation/who", { secret: invitation.split("#")[1] })).status).toBe(200);
      const { account } = await (await step("/account/who", {}, { cookie })).json();
      expect(account).toMatchObject({ name: "Cy", groups: ["family"] });
      expect((await probing("return 1", tokens.access_token)).status).toBe(200);
      await step("/sign-out", {}, { cookie });
      expect(await refusal(probing("return 1", tokens.access_token))).toBe("401 E_BAD_TOKEN");
    });
  }

  test("keeps users, sessions, codes, and the signing key before the last", async () => {
    const issuer = issuerOf(walnut);
    expect((await probing("return 1", facts.earlierToken)).status).toBe(200);
    expect(await refusal(probing("return 1", facts.ended.access_token))).toBe("401 E_BAD_TOKEN");
    expect((await issuer.refresh(facts.user.refresh_token)).status).toBe(200);
    expect((await issuer.redeem("bo@example.com", facts.code)).status).toBe(200);
    const users = await walnut.admin("/users");
    expect(users).toContainEqual(expect.objectContaining({ email: "disabled@example.com", disabled: true }));
  });
});
