import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { lacks } from "../harness/basics.ts";
import { CHROMIUM } from "../harness/browser.ts";
import { confirm, goTo, inspect, openDashboard } from "../harness/dashboard.ts";
import { got, probedWalnut } from "../harness/probed-walnut.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";

const MARKUP = '<img src=x onerror="document.title=1"></textarea><b>bold</b>';
const FILL = `const notes = env.data.collection("notes");
  await Promise.all(Array.from({ length: 30 }, (_, n) => notes.create({ id: "n" + (10 + n), text: "Buy milk", stars: n })));
  await notes.create({ id: input, text: input, tags: ["Crème"] });
  await env.data.collection(input).create({});
  await env.files.put(input, "hello", { type: "text/html" });
  await env.events.schedule("remind", { id: input, in: "2h" });`;

describe.skipIf(lacks(CHROMIUM))("the dashboard's view of a package's data", () => {
  let page, here, walnut, smtp;
  const row = (text) => page.getByRole("main").getByRole("listitem").filter({ hasText: text });
  const button = (name, within = page) => within.getByRole("button", { name, exact: true });
  const stored = (id) => got(here('return env.data.collection("notes").get(input)', id));
  async function search(words) {
    await page.getByLabel("Search the documents").fill(words);
    await page.keyboard.press("Enter");
  }
  async function submit(json, verb) {
    await page.getByRole("dialog").getByRole("textbox", { name: "Document" }).fill(json);
    await button(verb, page.getByRole("dialog")).click();
  }
  async function showsMarkupAsText(region) {
    await page.getByRole("region", { name: region }).getByRole("listitem").filter({ hasText: MARKUP }).waitFor();
    expect(await page.locator("main :is(img, b)").count()).toBe(0);
  }

  beforeAll(async () => {
    smtp = await startSmtp();
    const grant = { allow: ["data", "files", "events"], events: { quota: 77 } };
    ({ here, walnut } = await probedWalnut({ here: grant, files: { "walnut.yml": smtp.yaml } }));
    await got(here(FILL, MARKUP));
    page = await openDashboard(walnut);
    await goTo(page, "Packages");
    await page.getByRole("region", { name: "probe@example.test" }).getByLabel("Data on example.test").click();
  });

  test("pages through a collection and searches it, and stored text stays text", async () => {
    await page.getByLabel("Collection").selectOption({ label: "notes (31)" });
    await showsMarkupAsText("Documents");
    await inspect(page, "data");
    await button("Next").click();
    await row("n39").waitFor();
    expect(await row("").count()).toBe(6);
    await search("creme");
    await showsMarkupAsText("Documents");
    expect(await row("").count()).toBe(1);
    await search('{"stars >": 28}');
    await row("n39").waitFor();
    expect(await row("").count()).toBe(1);
  });

  test("edits a document, unless the JSON is broken or the package has changed it meanwhile", async () => {
    await button("Edit").click();
    await submit('{"text": ', "Save");
    await page.getByText("not valid JSON").waitFor();
    await inspect(page, "data-edit");
    await got(here('await env.data.collection("notes").save({ id: "n39", stars: 50 })'));
    await submit('{"stars": 60}', "Save");
    await page.getByText("has changed since it was read").waitFor();
    await row('"stars":50').waitFor();
    await Promise.all([page.waitForResponse((reply) => reply.status() === 409), submit('{"stars": 60}', "Save")]);
    await button("Cancel").click();
    expect(await stored("n39")).toEqual({ id: "n39", stars: 50 });
    await button("Edit").click();
    await submit('{"stars": 60}', "Save");
    await row('"stars":60').waitFor();
    expect(await stored("n39")).toEqual({ id: "n39", stars: 60 });
  });

  test("adds and removes documents, and a new one never replaces another", async () => {
    await button("New document").click();
    await submit('{"id": "n10"}', "Add");
    await page.getByText("is there already").waitFor();
    await submit('{"id": "new", "stars": 99}', "Add");
    await row("new").waitFor();
    await confirm(page, button("Remove", row("n39")), "Remove");
    await row("n39").waitFor({ state: "detached" });
    expect([await stored("n39"), await stored("new")]).toEqual([null, { id: "new", stars: 99 }]);
  });

  test("shows files, jobs and quotas, and saves an export", async () => {
    for (const view of ["Files", "Jobs"]) {
      await button(view).click();
      await showsMarkupAsText(view);
    }
    expect(await page.locator("dl").innerText()).toMatch(/5 bytes\s+of 5 GB.*Jobs\s+1\s+of 77/s);
    const [file] = await Promise.all([page.waitForEvent("download"), button("Export").click()]);
    expect(
      readFileSync(await file.path(), "utf8")
        .trim()
        .split("\n"),
    ).toHaveLength(32);
  });

  test("adds to a person's own collection, exports it from their page, and deletes it with them", async () => {
    await issuerOf(walnut, smtp).signIn("ada@example.org");
    await button("Documents").click();
    await button("New document").click();
    await page.getByRole("dialog").getByLabel("Collection").fill("diary");
    await page.getByLabel("User").fill("ada@example.org");
    await submit('{"text": "Dear diary"}', "Add");
    await row("Dear diary").getByText("of ada@example.org").waitFor();
    await goTo(page, "People");
    await page.getByRole("link", { name: /ada@example.org/ }).click();
    const [file] = await Promise.all([page.waitForEvent("download"), button("Export").click()]);
    expect(readFileSync(await file.path(), "utf8")).toContain("Dear diary");
    await button("Remove").click();
    await page.getByLabel("Also delete").check();
    await inspect(page, "person-remove");
    await button("Remove", page.getByRole("dialog")).click();
    await page.waitForURL(/people$/);
    const { items } = await walnut.admin("/data/example.test/probe@example.test/documents?collection=diary");
    expect(items).toEqual([]);
  });
});
