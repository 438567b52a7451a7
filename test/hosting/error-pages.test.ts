import { beforeAll, expect, test } from "bun:test";
import { atEnd, freePort, lacks } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { readyWalnut, refusal, Walnut } from "../harness/walnut.ts";

const BROWSER = { accept: "text/html,application/xhtml+xml,*/*;q=0.8", "sec-fetch-dest": "document" };
const down = freePort();
let walnut;

beforeAll(async () => {
  const answer = ({ url }) =>
    url.endsWith("/slow") ? new Promise(() => {}) : new Response("its own", { status: 503 });
  const upstream = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: answer });
  atEnd(() => void upstream.stop(true));
  walnut = await readyWalnut({
    files: {
      "sites/plain.test/index.html": "home",
      "sites/own.test/404.html": "our own page",
      "sites/down.test.yml": `proxy: http://127.0.0.1:${down}\nheaders: { X-Site: kept }`,
      "sites/up.test.yml": `proxy: ${upstream.url.origin}\nproxy-timeout: 1s`,
    },
  });
});

const navigate = (url, init) => walnut.fetch(url, { headers: BROWSER, ...init });

test.each([
  ["https://plain.test/%3Cscript%3E", 404, "Page not found", "404 Not found\n"],
  ["http://unknown.test/absent", 404, "Page not found", "404 E_NOT_FOUND"],
  ["https://cloud.example.test/absent", 404, "Page not found", "404 Not found\n"],
  ["https://down.test/", 502, "This site is not answering", "502 E_UPSTREAM"],
  ["https://up.test/slow", 504, "This site took too long", "504 E_TIMEOUT"],
])("%s is a page for a browser, and stays as it was for a program", async (url, status, title, forProgram) => {
  const [reply, plain] = await Promise.all([navigate(url), walnut.fetch(url)]);
  const page = await reply.text();
  expect([reply.status, reply.headers.get("content-type")]).toEqual([status, "text/html; charset=utf-8"]);
  expect(page).toContain(`<h1>${title}</h1>`);
  expect(page).not.toMatch(/127\.0\.0\.1|script|ECONN/);
  expect([plain.headers.get("vary"), await refusal(plain)]).toEqual([expect.stringContaining("Accept"), forProgram]);
});

test("a Walnut that is not set up gives a browser a page for 503", async () => {
  const fresh = await new Walnut().start();
  const reply = await fresh.fetch("http://example.test/absent", { method: "POST", headers: BROWSER });
  expect([reply.status, await reply.text()]).toEqual([503, expect.stringContaining("This site is unavailable")]);
});

test("the page keeps the site's headers, and has an id that finds the cause in the log", async () => {
  const reply = await navigate("https://down.test/", { method: "POST", body: "a=b" });
  expect(reply.headers.get("x-site")).toBe("kept");
  const [, id] = /log id (\w+)/.exec(await reply.text());
  await walnut.logged(id);
  expect(walnut.output).toMatch(new RegExp(`${id}.*127.0.0.1:${down}: the connection was refused`));
});

test.each([
  ["https://own.test/absent", "404 our own page"],
  ["https://up.test/", "503 its own"],
  ["https://api.example.test/api/absent@a.test/", "404 E_NOT_FOUND"],
  ["https://assets.example.test/assets/absent@a.test/", "404 E_NOT_FOUND"],
  ["https://webhooks.example.test/webhooks/absent@a.test/", "404 E_NOT_FOUND"],
])("a browser at %s still gets %s", async (url, expected) => {
  expect(await refusal(navigate(url))).toBe(expected);
});

test.each([
  ["a script's fetch of HTML", { accept: "text/html", "sec-fetch-dest": "empty" }, "json"],
  ["Java's default", { accept: "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2" }, "json"],
  ["a browser that does not say what it is for", { accept: BROWSER.accept }, "html"],
])("%s", async (_, headers, type) => {
  expect((await navigate("https://down.test/", { headers })).headers.get("content-type")).toContain(type);
});

test.skipIf(lacks(CHROMIUM))("Chromium shows it in light and dark, and loads nothing more", async () => {
  for (const [colorScheme, host, ink] of [
    ["light", "plain.test", "rgb(0, 0, 0)"],
    ["dark", "down.test", "rgb(255, 255, 255)"],
  ]) {
    const page = await openPage({ colorScheme, viewport: PHONE });
    await page.goto(`${walnut.origin(host)}/absent`);
    await screenshot(page, `error-${colorScheme}`);
    expect(await page.getByRole("heading").evaluate((heading) => getComputedStyle(heading).color)).toBe(ink);
    expect([page.problems, await accessibilityProblems(page)]).toEqual([[], []]);
  }
});
