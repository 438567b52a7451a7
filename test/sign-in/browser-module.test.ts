import { beforeAll, describe, expect, test } from "bun:test";
import { atEnd, freePort, lacks, tempFolder, until } from "../harness/basics.ts";
import { CHROMIUM, openPage } from "../harness/browser.ts";
import { mailedCode, signInOnPage } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { BINARY, readyWalnut } from "../harness/walnut.ts";

const PACKAGE = `
const door = { async fetch(request, env) {
  if (request.url.endsWith("/live")) return env.channels.respond([env.user.claims.email]);
  if (request.url.endsWith("/say")) await env.channels.publish(...(await request.clone().json()));
  return Response.json({ site: env.site, email: env.user?.claims.email, body: await request.text() });
} };
export { door as api, door as assets };`;

describe.skipIf(lacks(CHROMIUM))("walnut.js", () => {
  let server, smtp;

  async function load(page, path = "/") {
    await page.goto(server.origin("example.test") + path);
    await page.waitForFunction(() => window.walnut);
    return page;
  }

  async function signedIn(email, path) {
    const page = await load(await openPage(), path);
    await page.evaluate((email) => walnut.sendCode(email), email);
    await page.evaluate((typed) => walnut.signInWithCode(...typed), [email, await mailedCode(smtp, email)]);
    return page;
  }

  const seenAs = (page) =>
    page.evaluate(() =>
      walnut.json("/api/echo@example.com/x").then(
        ({ email }) => email,
        ({ code, name }) => code ?? name,
      ),
    );
  const byCookie = (page) =>
    page.evaluate(
      async () => (await fetch(walnut.url("/assets/echo@example.com/x"), { credentials: "include" })).status,
    );
  const age = (page, minutes) => page.clock.setFixedTime(Date.now() + minutes * 60_000);

  beforeAll(async () => {
    smtp = await startSmtp();
    const apis = "apis:\n  echo@example.com: { allow: [channels] }\n";
    server = await readyWalnut({
      files: {
        "walnut.yml": smtp.yaml,
        "packages/rest/echo@example.com/index.js": PACKAGE,
        "sites/example.test.yml": apis,
        "sites/example.test#docs.yml": apis,
        "sites/example.test/index.html": "",
        "sites/example.test/blank.html": "<title>Blank</title>",
        "sites/example.test#docs/index.html": "",
      },
    });
    const page = (options) => `<script type="module">
      import { connect } from "${server.origin("cloud.example.test")}/walnut.js";
      window.walnut = await connect(${JSON.stringify(options)});
    </script>`;
    server.write({
      "sites/example.test/index.html": page({ assets: true }),
      "sites/example.test#docs/index.html": page({ site: "example.test#docs", assets: true }),
    });
  });

  test("comes back from the sign-in page to where it left, on a site mounted on a path", async () => {
    const page = await load(await openPage(), "/docs/?chapter=2#end");
    const left = page.url();
    await page.evaluate(() => void walnut.signIn());
    await signInOnPage(page, smtp, "zoë@a.test");
    await page.waitForFunction(() => window.walnut);
    expect([page.url(), await page.evaluate(() => walnut.user.email)]).toEqual([left, "zoë@a.test"]);
    const echoed = await page.evaluate(() => walnut.json("/api/echo@example.com/x", { json: [1] }));
    expect(echoed).toEqual({ site: "example.test#docs", email: "zoë@a.test", body: "[1]" });
    expect([await byCookie(page), page.problems]).toEqual([200, []]);
    expect(await seenAs(await load(page))).toBe("E_NO_TOKEN");
  });

  test("signs in and renews under walnut dev, by either name of the site", async () => {
    const port = freePort();
    const env = { HOME: tempFolder() };
    const dev = Bun.spawn([BINARY, "dev", server.root, "--port", String(port)], { env, stderr: "ignore" });
    atEnd(() => dev.kill("SIGKILL") ?? dev.exited);
    let output = "";
    void dev.stdout.pipeTo(new WritableStream({ write: (bytes) => void (output += Buffer.from(bytes)) }));
    await until(() => output.includes("Token"));
    const page = await openPage();
    await page.goto(`http://example.test.localhost:${port}/blank.html`);
    for (const [email, minutes, options] of [
      ["di@a.test", 14],
      ["ed@a.test", 28, { site: "example.test" }],
    ]) {
      const module = `http://cloud.example.test.localhost:${port}/walnut.js`;
      await page.evaluate(
        async ([module, options]) => void (window.walnut = await (await import(module)).connect(options)),
        [module, options],
      );
      await page.evaluate((email) => walnut.sendCode(email), email);
      const code = await until(() => new RegExp(`${email} .*: (\\d{8})`).exec(output)?.[1]);
      await page.evaluate((typed) => walnut.signInWithCode(...typed), [email, code]);
      await age(page, minutes);
      expect(await seenAs(page)).toBe(email);
    }
  });

  test("sends the token to the site's doors only", async () => {
    const page = await signedIn("amy@a.test");
    const tried = await page.evaluate(() => walnut.fetch("https://other.test/api/x").catch(({ code }) => code));
    expect([tried, await seenAs(page)]).toEqual(["E_USAGE", "amy@a.test"]);
  });

  test("renews once for many calls in two tabs, and signs both out", async () => {
    const first = await signedIn("bo@a.test");
    const second = await load(await first.context().newPage());
    const renewals = [];
    first.context().on("request", (request) => request.url().endsWith("/oauth/token") && renewals.push(request));
    await age(first, 14);
    expect(await Promise.all([first, second, first, second].map(seenAs))).toEqual(Array(4).fill("bo@a.test"));
    expect([renewals.length, await byCookie(second)]).toEqual([1, 200]);

    await second.evaluate(() => walnut.addEventListener("change", () => (window.changedTo = walnut.user)));
    await first.evaluate(() => walnut.signOut());
    await second.waitForFunction(() => window.changedTo === null);
    expect([await seenAs(second), await byCookie(second)]).toEqual(["E_NO_TOKEN", 401]);
  });

  test("listens through a restart and a renewal, follows the person, and stops when told", async () => {
    const page = await signedIn("flo@a.test");
    await page.evaluate(() => {
      const heard = (window.heard = []);
      const handlers = {
        onOpen: () => heard.push("open"),
        onError: ({ code }) => code === "E_NO_TOKEN" && heard.push(code),
      };
      const onValue = (value, channel) => heard.push(`${channel} ${value.text}`) && value.faulty.handler;
      window.stop = walnut.listen("/api/echo@example.com/live", onValue, handlers);
    });
    const expected = [];
    async function hears(...more) {
      await page.waitForFunction((count) => heard.length >= count, expected.push(...more));
      expect(await page.evaluate(() => heard)).toEqual(expected);
    }
    const say = (...json) => server.fetch("https://api.example.test/api/echo@example.com/public/say", { json });
    await hears("open");
    for (const text of ["één\n\ndata: 2", "twee"]) await say("flo@a.test", { text });
    await hears("flo@a.test één\n\ndata: 2", "flo@a.test twee");

    await server.stop();
    await server.start();
    await hears("open");
    await server.ok(["issuer", "rotate", "--revoke"]);
    await hears("open");

    await page.evaluate(() => walnut.signOut());
    await hears("E_NO_TOKEN");
    await page.evaluate(() => walnut.sendCode("gil@a.test"));
    await page.evaluate((code) => walnut.signInWithCode("gil@a.test", code), await mailedCode(smtp, "gil@a.test"));
    await hears("open");
    for (const name of ["flo", "gil"]) await say(`${name}@a.test`, { text: "drie" });
    await hears("gil@a.test drie");

    await page.evaluate(() => stop());
    await until(async () => (await server.admin("/status")).packages.every(({ listeners }) => listeners === 0));
  });

  test("outlasts an outage and a revoked key, but not being disabled", async () => {
    const page = await signedIn("cy@a.test");
    await page.route("**/oauth/token", (route) => route.abort());
    await age(page, 14);
    expect(await seenAs(page)).toBe("cy@a.test");
    await page.unrouteAll();

    await page.context().setOffline(true);
    await age(page, 20);
    expect(await seenAs(page)).toBe("TypeError");
    await page.context().setOffline(false);
    expect(await seenAs(page)).toBe("cy@a.test");

    await server.ok(["issuer", "rotate", "--revoke"]);
    expect([await seenAs(page), await byCookie(page)]).toEqual(["cy@a.test", 200]);

    await server.ok(["user", "disable", "cy@a.test"]);
    expect([await seenAs(page), await page.evaluate(() => walnut.user)]).toEqual(["E_BAD_TOKEN", null]);
  });
});
