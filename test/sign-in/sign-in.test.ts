import { Database } from "bun:sqlite";
import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { freePort, until } from "../harness/basics.ts";
import { issuerOf, mailedCode } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { refusal, Walnut } from "../harness/walnut.ts";

const APIS = "apis:\n  me@example.com:\n";
const CLUB = `${APIS}signup: [Ann@Guests.test, Staff.test, "@bücher.test"]\n`;
const status = async (pending) => (await pending).status;
let walnut, smtp, ownSmtp, site, club;

beforeAll(async () => {
  [smtp, ownSmtp] = [await startSmtp(), await startSmtp()];
  walnut = new Walnut({
    env: { WALNUT_TRUST_PROXY: "127.0.0.1" },
    files: {
      "walnut.yml": smtp.yaml,
      "packages/rest/me@example.com/index.js": "export const assets = { fetch: (_, env) => Response.json(env.user) };",
      "sites/example.test.yml": APIS,
      "sites/club.test.yml": `${CLUB}code-mail: { subject: "Welcome to {site}", text: "DoorCall: {code} $& {other}" }\n`,
      "sites/capped.test.yml": `${APIS}${ownSmtp.yaml}code-mail: { daily: 2 }\n`,
      "sites/plain.test/index.html": "",
      "sites/broken.test.yml": `${APIS}mail: { url: "smtp://127.0.0.1:${freePort()}", from: a@broken.test }\n`,
    },
  });
  await walnut.ok(["setup", "--domain", "example.test", "--email", "Owner@a.test"]);
  walnut.ca = await walnut.ok(["cert", "root"]);
  await (await walnut.start()).certified();
  [site, club] = [issuerOf(walnut, smtp), issuerOf(walnut, smtp, "club.test")];
});

async function cookieFor(token) {
  const reply = await walnut.fetch("https://assets.example.test/session", { method: "POST", token });
  const headers = { cookie: reply.headers.get("set-cookie").split(";")[0] };
  return () => walnut.fetch("https://assets.example.test/assets/me@example.com/x", { headers });
}

describe("an emailed code", () => {
  test("gives tokens once, for its own address and site", async () => {
    const code = await site.code("amy@staff.test");
    expect(await refusal(site.redeem("other@staff.test", code))).toBe("401 E_BAD_CODE");
    expect(await refusal(club.redeem("amy@staff.test", code))).toBe("401 E_BAD_CODE");
    const reply = await site.redeem("amy@staff.test", code);
    const tokens = await reply.json();
    expect(reply.headers.get("cache-control")).toContain("no-store");
    expect(tokens).toEqual({
      access_token: expect.any(String),
      token_type: "Bearer",
      expires_in: 900,
      refresh_token: expect.any(String),
    });
    expect((await (await site.me(tokens.access_token)).json()).claims.email).toBe("amy@staff.test");
    expect(await refusal(club.me(tokens.access_token))).toBe("401 E_BAD_TOKEN");
    expect(await refusal(site.redeem("amy@staff.test", code))).toBe("401 E_BAD_CODE");
  });

  test.each([
    ["with spaces", (code) => ` ${code.slice(0, 4)}\u00a0${code.slice(4)}\n`],
    ["as a number", Number],
    ["in full-width digits", (code) => code.replace(/\d/g, (digit) => String.fromCharCode(0xff10 + Number(digit)))],
  ])("can be sent %s", async (_, write) => {
    expect(await status(site.redeem("bo@a.test", write(await site.code("bo@a.test"))))).toBe(200);
  });

  test.each([
    [4, 200],
    [5, 401],
  ])("after %d wrong tries gets %d", async (tries, expected) => {
    const code = await site.code("cy@a.test");
    await Promise.all(Array.from({ length: tries }, () => site.redeem("cy@a.test", "00000000")));
    expect(await status(site.redeem("cy@a.test", code))).toBe(expected);
  });

  test("still works after a second was asked for, and then uses that up", async () => {
    const [first, second] = [await site.code("di@a.test"), await site.code("di@a.test")];
    expect([await status(site.redeem("di@a.test", first)), await status(site.redeem("di@a.test", second))]).toEqual([
      200, 401,
    ]);
  });

  test("is neither stored nor logged, and nor are the tokens", async () => {
    const code = await site.code("ed@a.test");
    const { access_token, refresh_token } = await (await site.redeem("ed@a.test", code)).json();
    const databases = readdirSync(walnut.root).filter((name) => name.startsWith("walnut.db"));
    const kept = databases.map((name) => readFileSync(join(walnut.root, name), "latin1")).join() + walnut.output;
    expect(kept).toContain("ed@a.test");
    expect([code, access_token, ...refresh_token.split(".")].filter((secret) => kept.includes(secret))).toEqual([]);
  });

  test("comes in the site's own words", async () => {
    await club.ask("fay@staff.test");
    const { raw, from } = await smtp.take("fay@staff.test");
    expect(from).toBe("walnut@example.test");
    expect(raw).toContain("Subject: Welcome to club.test\r\n");
    expect(raw).toMatch(/DoorCall: \d{8} \$& \{other\}/);
  });

  test.each(["", "nobody", "a@b.test, c@d.test", "a@b.test\r\nBcc: c@d.test", `${"a".repeat(300)}@b.test`, 7])(
    "is not sent to %j",
    async (email) => {
      const { error } = await (await site.ask(email)).json();
      expect(error).toEqual({ code: "E_INVALID", message: expect.stringMatching(/^email /) });
    },
  );

  test("that the mail server does not take is reported in the log", async () => {
    expect(await status(issuerOf(walnut, smtp, "broken.test").ask("gil@a.test"))).toBe(200);
    await walnut.logged("a sign-in code could not be mailed");
    expect(walnut.output).toContain("ECONNREFUSED");
  });
});

test("only the owner gets a code for the dashboard, and a site's code does not open it", async () => {
  const login = (path, json) => walnut.fetch(`https://api.cloud.example.test/api/walnut/login/codes${path}`, { json });
  const email = "owner@a.test";
  expect(await refusal(login("/redeem", { email, code: await site.code(email) }))).toBe("401 E_BAD_CODE");
  expect(await refusal(login("", { email: "guest@a.test" }))).toBe(await refusal(login("", { email })));
  const code = await mailedCode(smtp, email);
  expect(smtp.messages.filter(({ to }) => to.includes("guest@a.test"))).toEqual([]);
  expect(await (await login("/redeem", { email, code })).json()).toHaveProperty("token");
});

describe("sending", () => {
  const from = (n) => ({ "x-forwarded-for": `192.0.2.${n}` });

  test("stops at ten an hour for one mailbox from one client, and its owner still gets a code", async () => {
    for (let n = 0; n < 10; n++)
      expect(await status(site.ask(n % 2 ? "HAL@a.test" : `h.al+${n}@a.test`, from(1)))).toBe(200);
    const refused = await site.ask("hal+more@a.test", from(1));
    expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(3000);
    expect(await refusal(refused)).toBe("429 E_RATE_LIMITED");
    expect(await status(site.ask("not-hal@a.test", from(1)))).toBe(200);
    expect(await status(site.ask("hal@a.test", from(2)))).toBe(200);
  });

  test("a stranger's wrong guesses leave the code good for whoever asked", async () => {
    const code = await site.code("ida@a.test");
    for (let n = 0; n < 6; n++) await site.redeem("ida@a.test", "00000000", from(3));
    expect(await status(site.redeem("ida@a.test", code, from(3)))).toBe(401);
    expect(await status(site.redeem("ida@a.test", code))).toBe(200);
  });

  test("stops at the daily cap, with the same reply and a line in the log", async () => {
    const capped = issuerOf(walnut, smtp, "capped.test");
    for (const n of [1, 2, 3]) expect(await status(capped.ask(`${n}@capped.test`, from(n)))).toBe(200);
    await walnut.logged("withheld at their daily cap");
    await until(() => ownSmtp.messages.length >= 2);
    expect(ownSmtp.messages.flatMap(({ to }) => to).sort()).toEqual(["1@capped.test", "2@capped.test"]);
  });

  test.each(["me%else.test", "else.test!me", "=?utf-8?q?me=40else.test=3e?=", "me\uff20else.test", '"me@else.test"'])(
    "is refused for %s at a listed domain",
    async (mailbox) => expect(await refusal(club.ask(`${mailbox}@staff.test`))).toBe("400 E_INVALID"),
  );

  test("works for a site of plain files, which is an OpenID client too", async () => {
    const client_id = "plain.test";
    const query = new URLSearchParams({
      client_id,
      redirect_uri: `${walnut.origin(client_id)}/`,
      response_type: "code",
      code_challenge: "a".repeat(43),
      code_challenge_method: "S256",
    });
    const url = `https://cloud.example.test/oauth/authorize/code?${query}`;
    expect(await status(walnut.fetch(url, { json: { email: "jan@a.test" } }))).toBe(200);
    expect(await mailedCode(smtp, "jan@a.test")).toHaveLength(8);
  });

  test("stops at 300 an hour for one client, which in IPv6 is a /64", async () => {
    const from = (ip, n) => status(club.ask(`${n}@strangers.test`, { "x-forwarded-for": ip }));
    for (let n = 1; n <= 300; n++) expect(await from(`2001:db8::${n}`, n)).toBe(200);
    expect([await from("2001:db8:0:0:9::1", 0), await from("2001:db8:0:1::1", 0)]).toEqual([429, 200]);
  });
});

describe("signup", () => {
  test("lets in the listed addresses and domains, however they are spelt", async () => {
    for (const [typed, mailbox] of [
      ["ann@guests.test", "ann@guests.test"],
      ["Ivy@STAFF.test", "ivy@staff.test"],
      ["jo@xn--bcher-kva.test", "jo@bücher.test"],
    ]) {
      expect(await club.signIn(typed, mailbox)).toHaveProperty("access_token");
    }
  });

  test("answers others alike, and mails them nothing", async () => {
    const others = ["bob@guests.test", "x@sub.staff.test", "x@notstaff.test", "staff.test@else.test"];
    const replies = new Set();
    for (const email of [...others, "kim@staff.test"]) {
      replies.add(`${await refusal(club.ask(email))} ${await (await club.redeem(email, "00000000")).text()}`);
    }
    await smtp.take("kim@staff.test");
    expect(replies.size).toBe(1);
    expect(smtp.messages.filter(({ to }) => others.includes(to[0]))).toEqual([]);
  });

  test.each(["signup: staff.test", "signup: nobody", "signup:\n  # - ann@guests.test"])(
    "%j ends the refreshing of someone who was listed",
    async (line) => {
      const { refresh_token } = await club.signIn("ann@guests.test");
      const change = (text) => walnut.write({ "sites/club.test.yml": text }) ?? walnut.ok(["check"]);
      await change(`${APIS}${line}\n`);
      expect(await refusal(club.refresh(refresh_token))).toBe("401 E_BAD_TOKEN");
      await change(CLUB);
    },
  );

  test.each([
    ["signup: everyone", "line 3: signup must be anyone, nobody, an address"],
    ["code-mail: { text: Hello }", "code-mail.text must contain {code}"],
    ["issuers: [http://accounts.example.org]", "must be an issuer's URL such as https://"],
  ])("a site file with %j is refused", async (line, message) => {
    walnut.write({ "sites/broken.test.yml": `${APIS}${line}\n` });
    const { code, stdout, stderr } = await walnut.cli(["check"]);
    walnut.write({ "sites/broken.test.yml": APIS });
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining(message)]);
  });
});

test("a subject is stable on one site, and different on another", async () => {
  const subject = async (issuer, typed) => decodeJwt((await issuer.signIn(typed, "lu@staff.test")).access_token).sub;
  const first = await subject(site, "lu@staff.test");
  expect(await subject(site, " Lu@Staff.TEST ")).toBe(first);
  expect(await subject(club, "lu@staff.test")).not.toBe(first);
});

describe("a session", () => {
  test("rotates its refresh token, and ends when an old one comes back", async () => {
    const [first, otherDevice] = [await site.signIn("mo@a.test"), await site.signIn("mo@a.test")];
    const second = await (await site.refresh(first.refresh_token)).json();
    const third = await (await site.refresh(second.refresh_token)).json();
    expect(await status(site.me(third.access_token))).toBe(200);
    expect(await refusal(site.refresh(first.refresh_token))).toBe("401 E_BAD_TOKEN");
    expect(await refusal(site.refresh(third.refresh_token))).toBe("401 E_BAD_TOKEN");
    expect(await refusal(site.me(third.access_token))).toBe("401 E_BAD_TOKEN");
    expect(await status(site.refresh(otherDevice.refresh_token))).toBe(200);
  });

  test("outlasts a lost reply to a refresh, for a few seconds", async () => {
    const { access_token, refresh_token } = await site.signIn("lost@a.test");
    const successor = async (token) => (await (await site.refresh(token)).json()).refresh_token;
    const [one, other] = await Promise.all([successor(refresh_token), successor(refresh_token)]);
    expect(one).toBeString();
    expect([other, await successor(refresh_token)]).toEqual([one, one]);
    const newest = await successor(one);
    expect(newest).toBeString();
    using database = new Database(join(walnut.root, "walnut.db"));
    database.run("PRAGMA busy_timeout = 5000");
    database.run("UPDATE sessions SET expires_at = expires_at - 11000 WHERE id = ?", [decodeJwt(access_token).sid]);
    expect(await refusal(site.refresh(one))).toBe("401 E_BAD_TOKEN");
    expect(await refusal(site.refresh(newest))).toBe("401 E_BAD_TOKEN");
  });

  test("cannot be refreshed on another site, or ended with what a package sees", async () => {
    const { access_token, refresh_token } = await site.signIn("ned@staff.test");
    expect(await refusal(club.refresh(refresh_token))).toBe("401 E_BAD_TOKEN");
    await site.signOut(decodeJwt(access_token).sid);
    expect(await status(site.refresh(refresh_token))).toBe(200);
  });

  test("takes its tokens and its cookie with it at sign-out", async () => {
    const { access_token, refresh_token } = await site.signIn("oz@a.test");
    const byCookie = await cookieFor(access_token);
    const tries = () => Promise.all([site.me(access_token), byCookie()].map(status));
    expect(await tries()).toEqual([200, 200]);
    expect([await status(site.signOut(refresh_token)), await status(site.signOut(refresh_token))]).toEqual([200, 200]);
    expect([...(await tries()), await status(site.refresh(refresh_token))]).toEqual([401, 401, 401]);
  });
});

describe("walnut user", () => {
  const find = async (email) => (await walnut.json(["user", "list"])).find((user) => user.email === email);

  test("lists who has signed in, with the id that packages see", async () => {
    const { id } = await (await site.me((await site.signIn("pat@staff.test")).access_token)).json();
    await club.signIn("pat@staff.test");
    expect(await find("pat@staff.test")).toMatchObject({ disabled: false, ids: { "example.test": id } });
    expect(await walnut.ok(["user", "list"])).toMatch(/pat@staff.test +active +[\d-]{10} +club.test, example.test/);
    expect(await find("hal@a.test")).toBeUndefined();
  });

  test("disable stops cached tokens, cookies and codes at once; enable brings back the person only", async () => {
    const email = "quin+a/b@a.test";
    const before = await site.signIn(email);
    const [byCookie, unused] = [await cookieFor(before.access_token), await site.code(email)];
    const tries = () => Promise.all([site.me(before.access_token), byCookie()].map(status));
    expect(await tries()).toEqual([200, 200]);
    await walnut.ok(["user", "disable", "Quin+a/b@A.test"]);
    expect([...(await tries()), await status(site.refresh(before.refresh_token))]).toEqual([401, 401, 401]);
    expect(await refusal(site.redeem(email, unused))).toBe("401 E_BAD_CODE");
    expect((await find(email)).disabled).toBe(true);

    await walnut.ok(["user", "enable", email]);
    expect(await tries()).toEqual([401, 401]);
    expect(decodeJwt((await site.signIn(email)).access_token).sub).toBe(decodeJwt(before.access_token).sub);
  });

  test("remove signs out, and whoever has the address next is a new user", async () => {
    const { access_token } = await site.signIn("ray@a.test");
    await walnut.ok(["user", "remove", "ray@a.test"]);
    expect([await status(site.me(access_token)), await find("ray@a.test")]).toEqual([401, undefined]);
    expect(decodeJwt((await site.signIn("ray@a.test")).access_token).sub).not.toBe(decodeJwt(access_token).sub);
  });

  test("says so when there is no such person", async () => {
    expect(await walnut.cli(["user", "disable", "typo@a.test"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("nobody has signed in as typo@a.test"),
    });
  });
});

test("walnut issuer rotate signs nobody out; with --revoke, only refreshing still works", async () => {
  const published = async () =>
    (await (await walnut.fetch("https://cloud.example.test/.well-known/jwks.json")).json()).keys.filter(
      ({ alg }) => alg === "ES256",
    );
  const old = await site.signIn("sam@a.test");
  await walnut.ok(["issuer", "rotate"]);
  const next = await (await site.refresh(old.refresh_token)).json();
  const kids = [next, old].map(({ access_token }) => decodeProtectedHeader(access_token).kid);
  expect((await published()).map(({ kid, d }) => [kid, d])).toEqual(kids.map((kid) => [kid, undefined]));
  const tries = () => Promise.all([next, old].map(({ access_token }) => status(site.me(access_token))));
  expect(await tries()).toEqual([200, 200]);

  await walnut.ok(["token", "--admin"]);
  await walnut.ok(["issuer", "rotate", "--revoke"]);
  expect(await walnut.json(["token", "list"])).toEqual([]);
  expect(await tries()).toEqual([401, 401]);
  expect(await published()).toHaveLength(1);
  expect(await status(site.me((await (await site.refresh(next.refresh_token)).json()).access_token))).toBe(200);
});

test("sessions and their ends outlive a restart, and hold in every worker", async () => {
  const [kept, ended, later] = [
    await site.signIn("t@a.test"),
    await site.signIn("u@a.test"),
    await site.signIn("v@a.test"),
  ];
  await walnut.stop();
  await walnut.ok(["user", "disable", "u@a.test"]);
  await walnut.start(["--workers", "2"]);
  // Each new connection lands on either process.
  const seenAs = async ({ access_token: token }) => {
    const url = "https://api.example.test/api/issuer/me";
    return [
      ...new Set(
        await Promise.all(Array.from({ length: 24 }, () => status(walnut.fetch(url, { token, keepalive: false })))),
      ),
    ];
  };
  expect([await seenAs(kept), await seenAs(ended), await seenAs(later)]).toEqual([[200], [401], [200]]);
  await site.signOut(later.refresh_token);
  expect(await seenAs(later)).toEqual([401]);
});

test("a server with no mail says what to set", async () => {
  walnut.write({ "walnut.yml": "" });
  walnut.process.kill("SIGHUP");
  await walnut.logged("reloaded");
  const { error } = await until(async () => {
    const reply = await site.ask("wes@a.test");
    return reply.status === 503 && reply.json();
  });
  expect(error).toEqual({ code: "E_NOT_CONFIGURED", message: expect.stringMatching(/"mail: .* in walnut.yml/) });
});
