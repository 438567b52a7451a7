import { beforeAll, describe, expect, test } from "bun:test";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { Webhook } from "standardwebhooks";
import { atEnd, freePort, lacks, PROJECT, run, tempFolder, until } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { issuerOf, signInOnPage } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { refusal, Walnut } from "../harness/walnut.ts";

const SECRET = "OnlyForTheExampleOnLocalhost";
const NOTES = "https://api.walnut.localhost/api/notes@example.com/notes";
const MILK = "Buy oat milk & <b>walnuts</b> à emporter";

describe.skipIf(lacks(CHROMIUM))("the notes example", () => {
  let walnut, smtp, amy, bob;
  const texts = (page) => page.locator("#notes .text").allTextContents();
  const cardOf = (page, text) => page.getByRole("listitem").filter({ hasText: text });
  const widthOf = (photo) => photo.evaluate((image) => image.decode().then(() => image.naturalWidth));
  const atDesk = (page) => page.locator("#user-id:not(:empty)").waitFor();

  async function signIn(email, options) {
    const page = await openPage(options);
    await page.goto(walnut.origin("walnut.localhost"));
    await page.getByRole("button", { name: "Sign in by email" }).click();
    await signInOnPage(page, smtp, email);
    await atDesk(page);
    return page;
  }

  async function write(page, text) {
    await page.getByLabel("New note").fill(text);
    await page.getByRole("button", { name: "Add note" }).click();
    await cardOf(page, text).waitFor();
    // The card may come by the event stream, before its photo is sent.
    await page.locator("[name=add]:enabled").waitFor();
  }

  async function reload(page) {
    await page.reload();
    await atDesk(page);
  }

  /** Hills under a sun, as a PNG of 600 by 400. */
  async function drawPhoto(page) {
    const url = await page.evaluate(() => {
      const canvas = Object.assign(document.createElement("canvas"), { width: 600, height: 400 });
      const pen = canvas.getContext("2d");
      for (const [fillStyle, x, y, radius] of [
        ["#bfe0ee", 300, 200, 400],
        ["#f7cf6b", 440, 130, 55],
        ["#7fb58f", 520, 560, 330],
        ["#3f8563", 110, 620, 400],
      ]) {
        Object.assign(pen, { fillStyle }).beginPath();
        pen.arc(x, y, radius, 0, 7);
        pen.fill();
      }
      return canvas.toDataURL();
    });
    return { name: "hills.png", mimeType: "image/png", buffer: Buffer.from(url.split(",")[1], "base64") };
  }

  beforeAll(async () => {
    smtp = await startSmtp();
    walnut = new Walnut({ files: { "walnut.yml": smtp.yaml } });
    cpSync(join(PROJECT, "examples"), walnut.root, { recursive: true });
    await walnut.ok(["setup", "--domain", "walnut.localhost"]);
    walnut.ca = await walnut.ok(["cert", "root"]);
    await (await walnut.start()).certified();
    amy = await signIn("amy@example.test", { viewport: { width: 960, height: 700 } });
    bob = await signIn("bob@example.test", { viewport: PHONE, colorScheme: "dark" });
  });

  test("keeps a note through a reload, for its writer alone", async () => {
    await write(amy, MILK);
    await write(bob, "Call the plumber");
    await Promise.all([amy, bob].map(reload));
    expect([await texts(amy), await texts(bob)]).toEqual([[MILK], ["Call the plumber"]]);
  });

  test("finds a note by the beginnings of its words, and only among the searcher's own", async () => {
    const search = async (page, words, expected) => {
      await page.getByLabel("Search notes").fill(words);
      await until(async () => Bun.deepEquals(await texts(page), expected), `${expected} for "${words}"`);
    };
    await search(amy, "plumb", []);
    expect(await amy.getByRole("status").textContent()).toBe("No note has these words.");
    await search(amy, "A EMPORT oat", [MILK]);
    await search(amy, "oat bread", []);
    await search(amy, "", [MILK]);
  });

  test("shows a change in a second tab at once", async () => {
    const tab = await amy.context().newPage();
    const listening = tab.waitForResponse((reply) => reply.url().endsWith("/live") && reply.status() === 200);
    await tab.goto(amy.url());
    await listening;
    await write(amy, "Feed the cat");
    await cardOf(tab, "Feed the cat").getByRole("button", { name: "Delete" }).click();
    await cardOf(amy, "Feed the cat").waitFor({ state: "detached" });
    expect([await texts(amy), await texts(bob)]).toEqual([[MILK], ["Call the plumber"]]);
    await tab.close();
  });

  test("shows an uploaded photo in an <img>, by a cookie that only its owner has", async () => {
    await amy.getByLabel("Photo").setInputFiles(await drawPhoto(amy));
    await write(amy, "Sunday's walk");
    const loading = amy.waitForRequest((request) => request.resourceType() === "image" && /photos/.test(request.url()));
    await reload(amy);
    const { cookie, authorization } = await (await loading).allHeaders();
    expect([cookie, authorization]).toEqual([expect.stringContaining("__Host-walnut-session="), undefined]);
    const photo = cardOf(amy, "Sunday's walk").getByRole("img");
    expect(await widthOf(photo)).toBe(600);

    const url = await photo.getAttribute("src");
    expect(await bob.evaluate(async (url) => (await fetch(url, { credentials: "include" })).status, url)).toBe(404);
    expect(await refusal(walnut.fetch(url))).toBe("401 E_NO_TOKEN");
  });

  test("keeps the text when its photo is no image", async () => {
    await bob.getByLabel("Photo").setInputFiles({ name: "a.html", mimeType: "text/html", buffer: Buffer.from("<p>") });
    await write(bob, "Return the drill");
    expect(await bob.getByRole("alert").textContent()).toContain("the photo must be an image");
  });

  test("mails a reminder when it is due, and not before", async () => {
    await amy.getByLabel("Remind me").fill("2099-03-14T09:30");
    await write(amy, "Renew the passport");
    expect(await cardOf(amy, "Renew the passport").textContent()).toContain("Due Mar 14, 2099");

    const { access_token: token } = await issuerOf(walnut, smtp, "walnut.localhost").signIn("cy@example.test");
    const remind = async (text, at) =>
      (await walnut.fetch(NOTES, { token, json: { text, remindAt: new Date(at) } })).json();
    const due = Date.now() + 1500;
    await remind("Water the plants", due);
    const { raw } = await smtp.take("cy@example.test");
    expect(Date.now()).toBeGreaterThanOrEqual(due);
    expect(raw).toMatch(/Subject: A reminder from walnut.localhost[\s\S]+Water the plants/);
    expect(smtp.messages).toEqual([]);
  });

  test("takes a note from a signed webhook, once, and none from an unsigned one", async () => {
    const user = await amy.locator("#user-id").textContent();
    const deliver = (id, text, secret) => {
      const [json, now] = [{ user, text }, new Date()];
      const headers = {
        "webhook-id": id,
        "webhook-timestamp": String(Math.floor(now / 1000)),
        "webhook-signature": new Webhook(secret).sign(id, now, JSON.stringify(json)),
      };
      return refusal(
        walnut.fetch("https://webhooks.walnut.localhost/webhooks/notes@example.com/inbox", { json, headers }),
      );
    };
    expect(await deliver("msg_1", "Forged", `whsec_${btoa("some other secret")}`)).toBe("401 E_BAD_SIGNATURE");
    for (let sent = 0; sent < 2; sent++) expect(await deliver("msg_2", "Your parcel has arrived", SECRET)).toBe("204 ");
    await cardOf(amy, "Your parcel").waitFor();
    await reload(amy);
    expect(await texts(amy)).toEqual(["Your parcel has arrived", "Renew the passport", "Sunday's walk", MILK]);
  });

  test("passes axe-core, on a phone too", async () => {
    await reload(bob);
    for (const [page, name] of [
      [amy, "notes"],
      [bob, "notes-phone"],
    ]) {
      expect([await accessibilityProblems(page), page.problems]).toEqual([[], []]);
      await screenshot(page, name);
    }
  });

  test.skipIf(lacks("curl", "openssl"))("works from make demo, which prints a curl call and all mail", async () => {
    const ports = { WALNUT_HTTP_PORT: String(freePort()), WALNUT_HTTPS_PORT: String(freePort()) };
    const env = { PATH: process.env.PATH, DEMO_DATA: tempFolder(), ...ports };
    const demo = Bun.spawn([process.execPath, "scripts/demo.ts"], { cwd: PROJECT, env, stderr: "ignore" });
    atEnd(() => demo.kill() ?? demo.exited);
    let output = "";
    void demo.stdout.pipeTo(new WritableStream({ write: (bytes) => void (output += Buffer.from(bytes)) }));
    const printed = (pattern) => until(() => pattern.exec(output)?.[1], String(pattern));

    const curl = await run(["sh", "-c", await printed(/(curl [\s\S]+?)\n\n/)], { cwd: PROJECT, env });
    expect(JSON.parse(curl.stdout)).toMatchObject({ text: "Hello", id: expect.any(String) });

    const page = await openPage();
    await page.goto(await printed(/Site +(http\S+)/));
    await page.getByRole("button", { name: "Sign in by email" }).click();
    await page.getByLabel("Email address").fill("new@example.test");
    await page.keyboard.press("Enter");
    await page.getByLabel("Code").fill(await printed(/Mail to new@example.test[\s\S]+?\b(\d{8})\b/));
    await page.keyboard.press("Enter");
    await atDesk(page);
    await page.getByLabel("Photo").setInputFiles(await drawPhoto(page));
    await page.getByLabel("Remind me").fill("2020-01-01T09:00");
    await write(page, "Overdue");
    expect(await widthOf(cardOf(page, "Overdue").getByRole("img"))).toBe(600);
    await printed(/Mail to new@example.test[\s\S]+(Overdue)/);

    const body = JSON.stringify({ user: await page.locator("#user-id").textContent(), text: "Hello" });
    const send = ["sh", "examples/send-note.sh", body, `https://webhooks.walnut.localhost:${ports.WALNUT_HTTPS_PORT}`];
    const trusting = { ...env, CURL_CA_BUNDLE: `${env.DEMO_DATA}/local-ca.pem` };
    expect(await run(send, { cwd: PROJECT, env: trusting })).toMatchObject({ code: 0 });
    await reload(page);
    expect(await texts(page)).toEqual(["Hello", "Overdue"]);
  });

  test("deletes a note, and shows nothing after signing out", async () => {
    await cardOf(amy, "oat milk").getByRole("button", { name: "Delete" }).click();
    await until(async () => !(await texts(amy)).includes(MILK));
    await reload(amy);
    expect(await texts(amy)).toHaveLength(3);

    const photo = await cardOf(amy, "Sunday's walk").getByRole("img").getAttribute("src");
    const [{ name, value }] = await amy.context().cookies(photo);
    const revoked = amy.waitForResponse(/\/oauth\/revoke$/);
    await amy.getByRole("button", { name: "Sign out" }).click();
    await revoked;
    expect(await refusal(walnut.fetch(photo, { headers: { cookie: `${name}=${value}` } }))).toBe("401 E_BAD_TOKEN");
    await amy.reload();
    await amy.getByRole("button", { name: "Sign in by email" }).waitFor();
    expect([await texts(amy), await accessibilityProblems(amy)]).toEqual([[], []]);
    await screenshot(amy, "notes-welcome");
  });
});
