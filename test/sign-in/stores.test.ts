// What depends on the clock or on racing processes, on both engines.
import { afterEach, describe, expect, setSystemTime, spyOn, test } from "bun:test";
import { join } from "node:path";
import { DAY, HOUR, MINUTE } from "../../internal/base/clock.ts";
import { serveAccount } from "../../internal/sign-in/account-page.ts";
import { CloudSessions } from "../../internal/sign-in/cloud-sessions.ts";
import { CodeLimits } from "../../internal/sign-in/code-limits.ts";
import { EmailedCodes } from "../../internal/sign-in/emailed-codes.ts";
import { personRoutes } from "../../internal/sign-in/person-routes.ts";
import { Sessions } from "../../internal/sign-in/sessions.ts";
import { Addresses } from "../../internal/sites/addresses.ts";
import { openStore } from "../../internal/store/open.ts";
import { Tokens } from "../../internal/tokens/tokens.ts";
import { atEnd, tempFolder } from "../harness/basics.ts";
import { cookieIn, SoftPasskey } from "../harness/passkeys.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";

const SITE = { name: "example.test", settings: { signup: ["anyone"], issuers: [] } };
const HOME = "192.0.2.1";
const postgres = lacksPostgres() ? undefined : await startPostgres();
const wait = (milliseconds) => setSystemTime(Date.now() + milliseconds);
const works = (pending) =>
  pending.then(
    () => true,
    (error) => (error.status === 401 ? false : Promise.reject(error)),
  );

afterEach(() => setSystemTime());

for (const engine of postgres ? ["SQLite", "PostgreSQL"] : ["SQLite"]) {
  const url = engine === "SQLite" ? undefined : await postgres.database();
  const database = join(tempFolder(), "walnut.db");
  const store = await openStore({ database }, url);
  atEnd(store.close);
  const tokens = new Tokens(store, () => "https://cloud.example.test");
  await tokens.load();
  const codes = new EmailedCodes(store);
  const sessions = new Sessions(store, tokens, () => tokens.load());
  const realm = { audience: SITE.name, admits: () => true };
  const codeFor = (email, ip = HOME) =>
    new Promise((resolve, reject) => {
      codes.send({ ...realm, sender: () => ({ send: (_, code) => resolve(code) }) }, email, ip).catch(reject);
    });
  const redeem = (email, code, ip = HOME) => codes.redeem(realm, email, code, ip);
  const winners = async (act) => (await Promise.all(Array.from({ length: 4 }, () => works(act())))).filter(Boolean);

  const addresses = Object.assign(new Addresses("cloud"), { primary: SITE.name });
  const changed = async () => {};
  const people = { store, addresses, changed, cloudSessions: new CloudSessions(store, changed) };
  const inviting = personRoutes(people).find(({ method, path }) => method === "POST" && path.endsWith("/invitation"));
  const secretFor = async (email) => new URL((await inviting.handle({ email })).url).hash.slice(1);
  function step(path, json, cookie = "") {
    const init = {
      method: "POST",
      body: JSON.stringify(json),
      headers: { "content-type": "application/json", cookie },
    };
    const request = new Request(addresses.cloud() + path, init);
    return serveAccount(people, { path, clientIp: HOME, request, header: (name) => request.headers.get(name) });
  }
  async function accept(secret, passkey = new SoftPasskey(addresses.cloud())) {
    const credential = passkey.create(await (await step("/invitation/new-passkey", { secret })).json());
    return { passkey, cookie: cookieIn(await step("/invitation/add-passkey", { secret, credential })) };
  }

  describe(engine, () => {
    test("a person who was stored with a zero-width space keeps their subject", async () => {
      await store.users.signIn("zoe\u200b@a.test", SITE.name, "as-before");
      const { users, close } = await openStore({ database }, url);
      atEnd(close);
      expect(await users.signIn("zoe@a.test", SITE.name, "another")).toBe("as-before");
      await users.disable("zoe\u200b@a.test");
      expect((await users.person("zoe@a.test")).disabled).toBe(true);
    });

    test("a code lasts ten minutes", async () => {
      setSystemTime(Date.now());
      const [early, late] = [await codeFor("a@a.test"), await codeFor("b@a.test")];
      wait(10 * MINUTE - 1);
      expect(await works(redeem("a@a.test", early))).toBe(true);
      wait(1);
      expect(await works(redeem("b@a.test", late))).toBe(false);
    });

    test("the limit on sending lifts after an hour", async () => {
      for (let n = 0; n < 10; n++) await codeFor("c@a.test");
      await expect(codeFor("c@a.test")).rejects.toThrow("too many codes were requested for this address");
      wait(HOUR);
      expect(await codeFor("c@a.test")).toMatch(/^\d{8}$/);
    });

    test("a code can be typed on another network than asked for it", async () => {
      expect(await works(redeem("h@a.test", await codeFor("h@a.test"), "192.0.2.2"))).toBe(true);
    });

    test("many clients together get 120 codes a day for one mailbox, and its owner still signs in from home", async () => {
      await redeem("i@a.test", await codeFor("i@a.test"));
      for (let n = 1; n < 120; n++) await codeFor(`i+${n}@a.test`, `198.51.100.${n}`);
      await expect(codeFor("i@a.test", "198.51.100.200")).rejects.toThrow("for this address");
      expect(await works(redeem("i@a.test", await codeFor("i@a.test")))).toBe(true);
    });

    test("a client gets 100 wrong guesses an hour, and a refusal writes nothing", async () => {
      const stranger = "203.0.113.1";
      for (let n = 0; n < 10; n++) await codeFor("j@a.test", stranger);
      for (let n = 0; n < 100; n++) expect(await works(redeem(`${n}@b.test`, "0", stranger))).toBe(false);
      const { counters, emailedCodes } = store;
      const writes = [spyOn(counters, "add"), spyOn(emailedCodes, "add"), spyOn(emailedCodes, "redeem")];
      await expect(redeem("j@a.test", "0", stranger)).rejects.toThrow("too many wrong codes");
      await expect(codeFor("j@a.test", stranger)).rejects.toThrow("too many codes");
      expect(writes.flatMap(({ mock }) => mock.calls)).toEqual([]);
      for (const spy of writes) spy.mockRestore();
    });

    test("one client cannot spend the daily cap on mail, and newcomers cannot spend the users'", async () => {
      const limits = new CodeLimits(store.counters);
      const attempt = (email, network) => ({ audience: SITE.name, email, network });
      const mails = (...who) => limits.countMail(attempt(...who), { account: "smtp://a.test", daily: 5 });
      await limits.rememberSignIn(attempt("k@a.test", "home"));
      const sent = [];
      for (const network of "aabcdef") sent.push(await mails("new@a.test", network));
      expect(sent).toEqual([true, false, true, true, true, true, false]);
      for (const network of "ghijk") expect(await mails("k@a.test", network)).toBe(true);
      expect([await mails("k@a.test", "l"), await mails("k@a.test", "home")]).toEqual([false, true]);
    });

    test("of racing uses of a code, one wins", async () => {
      const code = await codeFor("d@a.test");
      expect(await winners(() => redeem("d@a.test", code))).toHaveLength(1);
    });

    test("racing refreshes all get one and the same successor, until the grace is over", async () => {
      setSystemTime(Date.now());
      const { refresh_token } = (await sessions.start(SITE, "d@a.test", "")).tokens;
      const racing = await Promise.all(Array.from({ length: 4 }, () => sessions.refresh(SITE, refresh_token)));
      const [successor, ...others] = new Set(racing.map(({ tokens }) => tokens.refresh_token));
      expect(others).toEqual([]);
      expect(successor).not.toBe(refresh_token);
      wait(10_001);
      expect(await works(sessions.refresh(SITE, refresh_token))).toBe(false);
      expect(await works(sessions.refresh(SITE, successor))).toBe(false);
    });

    test("a session ends after 30 days without use", async () => {
      let issued = await sessions.start(SITE, "e@a.test", "");
      for (const days of [29, 29]) {
        wait(days * DAY);
        issued = await sessions.refresh(SITE, issued.tokens.refresh_token);
      }
      wait(30 * DAY);
      expect(await works(sessions.refresh(SITE, issued.tokens.refresh_token))).toBe(false);
    });

    test("an ended session is remembered until its tokens have expired, and then forgotten", async () => {
      const { session, tokens: set } = await sessions.start(SITE, "f@a.test", "");
      await sessions.signOut(set.refresh_token);
      wait(15 * MINUTE + 50_000);
      await tokens.load();
      await expect(tokens.verify(set.access_token, SITE)).rejects.toThrow("session that has ended");
      wait(HOUR);
      expect(await store.sessions.recentlyEnded()).not.toContain(session.id);
    });

    test("an authorization code expires, and belongs to the first session that claims it", async () => {
      await store.authorizations.add("hash", { site: SITE.name }, Date.now() + MINUTE);
      expect(await store.authorizations.get("hash")).toEqual({ site: SITE.name });
      const claims = [await store.authorizations.claim("hash", "one"), await store.authorizations.claim("hash", "two")];
      expect(claims).toEqual(["one", "one"]);
      wait(MINUTE);
      expect(await store.authorizations.get("hash")).toBeUndefined();
    });

    test("an invitation lasts seven days, and a passkey's challenge five minutes", async () => {
      setSystemTime(Date.now());
      const [early, late] = [await secretFor("m@a.test"), await secretFor("n@a.test")];
      wait(7 * DAY - 1);
      const { passkey } = await accept(early);
      const answer = async () => ({ credential: passkey.get(await (await step("/account/challenge", {})).json()) });
      wait(1);
      expect(await works(accept(late))).toBe(false);
      const answers = [await answer(), await answer()];
      wait(5 * MINUTE - 1);
      expect(await winners(() => step("/account/passkey", answers[0]))).toHaveLength(1);
      wait(1);
      expect(await works(step("/account/passkey", answers[1]))).toBe(false);
      expect(await store.passkeys.strandedBy("cloud.other.test")).toEqual([{ host: "cloud.example.test", count: 1 }]);
    });

    test("a sign-in gets no session if its passkey is removed while it is under way", async () => {
      const { passkey } = await accept(await secretFor("p@a.test"));
      const credential = passkey.get(await (await step("/account/challenge", {})).json());
      const { add } = store.cloudSessions;
      const slowed = spyOn(store.cloudSessions, "add").mockImplementation(async (session) => {
        await store.passkeys.removeOf("p@a.test");
        await store.users.signOut("p@a.test");
        await add(session);
      });
      const signedIn = await works(step("/account/passkey", { credential }));
      slowed.mockRestore();
      expect([signedIn, await store.cloudSessions.of("p@a.test")]).toEqual([false, []]);
    });

    test("a person has up to 20 passkeys, and changes them only for ten minutes after signing in", async () => {
      setSystemTime(Date.now());
      const { cookie } = await accept(await secretFor("o@a.test"));
      const [first] = await store.passkeys.of("o@a.test");
      for (let n = 1; n < 20; n++) await store.passkeys.add({ ...first, id: `copy-${n}` });
      await expect(step("/account/new-passkey", {}, cookie)).rejects.toThrow("20 passkeys is the limit");
      wait(10 * MINUTE - 1);
      await step("/account/remove-passkey", { id: "copy-1" }, cookie);
      const credential = new SoftPasskey(addresses.cloud()).create(
        await (await step("/account/new-passkey", {}, cookie)).json(),
      );
      wait(1);
      await expect(step("/account/add-passkey", { credential }, cookie)).rejects.toThrow("sign in again");
      await expect(step("/account/remove-passkey", { id: "copy-2" }, cookie)).rejects.toThrow("sign in again");
    });

    test("a user is listed, disabled, enabled and removed", async () => {
      const listed = async () => (await store.users.list()).find(({ email }) => email === "g@a.test");
      const { id, subject } = (await sessions.start(SITE, "g@a.test", "")).session;
      expect(await store.users.disable("g@a.test")).toBe(true);
      expect(await listed()).toMatchObject({ disabled: true, subjects: { [SITE.name]: subject } });
      expect(await store.sessions.recentlyEnded()).toContain(id);
      expect(await works(sessions.start(SITE, "g@a.test", ""))).toBe(false);
      await store.users.enable("g@a.test");
      expect((await sessions.start(SITE, "g@a.test", "")).session.subject).toBe(subject);
      expect([await store.users.remove("g@a.test"), await listed()]).toEqual([true, undefined]);
    });
  });
}
