// Takes the README's pictures of a real first run against pebble. Run by "make screenshots".
import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import { join } from "node:path";
import { atEnd, PROJECT, tempFolder, until } from "../harness/basics.ts";
import { openPage } from "../harness/browser.ts";
import { installExamples } from "../harness/dashboard.ts";
import { withPebble } from "../harness/pebble.ts";
import { SETUP_TOKEN, Walnut } from "../harness/walnut.ts";

const HALF_HOUR = 1_800_000;

function addSampleTraffic(walnut) {
  using database = new Database(join(walnut.root, "walnut.db"));
  for (let step = 0; step < 48; step++) {
    const requests = Math.round(500 + 380 * Math.cos(step / 8) + 90 * Math.sin(step * 1.3));
    const row = [Date.now() - step * HALF_HOUR, requests, Math.round(requests / 30), step === 14 ? 40 : 0];
    database.run("INSERT INTO traffic VALUES (?, ?, ?, ?)", row);
  }
}

test("take the pictures", async () => {
  const walnut = new Walnut();
  await withPebble(walnut, { config: { certificateValidityPeriod: 90 * 86_400 } });
  await walnut.start();
  const page = await openPage({ viewport: { width: 800, height: 955 }, deviceScaleFactor: 1.5 });
  const save = (name) => page.screenshot({ path: join(PROJECT, "docs/images", `${name}.png`) });
  await page.goto(`http://127.0.0.1:${walnut.httpPort}/#token=${SETUP_TOKEN}`);
  await page.getByLabel("Domain").fill("example.com");
  await page.getByLabel("Email").fill("me@example.com");
  await page.getByRole("checkbox").check();
  await page.getByText("Points here").nth(6).waitFor();
  await save("setup");

  await page.getByRole("button", { name: "Set up" }).click();
  await walnut.certified("example.com");
  const upstream = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("photos") });
  atEnd(() => upstream.stop(true));
  installExamples(walnut);
  const recipient = await walnut.ok(["key", "generate", "age", "--out", join(tempFolder(), "identity")]);
  walnut.write({
    "walnut.yml": JSON.stringify({ backups: { to: tempFolder(), recipient } }),
    "sites/blog.example.com/index.html": "blog",
    "sites/notes.example.com.yml": "pages: notes@example.com\napis:\n  notes@example.com:\n",
    "sites/photos.example.com.yml": `proxy: ${upstream.url.host}\naccess: { people: "group:family" }\n`,
    "sites/git.example.com.yml": `proxi: ${upstream.url.host}\n`,
  });
  walnut.process.kill("SIGHUP");
  await walnut.ok(["user", "set", "me@example.com", "--groups", "family"]);
  await walnut.certified("blog.example.com", "photos.example.com");
  await until(async () => (await walnut.admin("/status")).backups.lastGoodAt, "a backup");
  addSampleTraffic(walnut);
  await page.setViewportSize({ width: 1200, height: 730 });
  await page.goto(await walnut.ok(["login"]));
  await page.getByText("Day", { exact: true }).click();
  await page.getByText(/\d,\d{3} requests/).waitFor();
  await save("dashboard");
  expect(page.problems).toEqual([]);
}, 120_000);
