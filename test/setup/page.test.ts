import { describe, expect, test } from "bun:test";
import { lacks } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { withPebble } from "../harness/pebble.ts";
import { SETUP_TOKEN, Walnut } from "../harness/walnut.ts";

describe.skipIf(lacks("pebble", CHROMIUM))("the setup page", () => {
  const walnut = new Walnut();
  const home = `http://127.0.0.1:${walnut.httpPort}/`;
  let pebble;

  test("asks for the token when the link had none", async () => {
    pebble = await withPebble(walnut);
    await walnut.start();
    const page = await openPage({ viewport: PHONE, colorScheme: "dark" });
    await page.goto(home);
    await page.getByLabel("Setup link or token").fill("guess");
    await page.keyboard.press("Enter");
    await page.getByText("not this server's setup token").waitFor();
    await page.getByLabel("Setup link or token").fill(`${home}#token=${SETUP_TOKEN}`);
    await page.keyboard.press("Enter");
    await page.getByLabel("Domain").fill("example.com");
    await page.getByText("DNS records to create").waitFor();
    await screenshot(page, "setup-phone");
    expect(await accessibilityProblems(page)).toEqual([]);
  });

  test("checks DNS live, shows certificates arriving or why not, and links to the dashboard and the site", async () => {
    await pebble.setDns("add-a", { host: "assets.example.com", addresses: ["127.0.0.9"] });
    const page = await openPage({ viewport: { width: 900, height: 700 } });
    await page.goto(`${home}#token=${SETUP_TOKEN}`);
    await page.getByLabel("Domain").fill("example.com");
    await page.getByLabel("Email").fill("me@example.com");
    await page.getByText("Points to 127.0.0.9").waitFor();
    expect(page.url()).toBe(home);
    expect(await page.getByRole("link", { name: "terms" }).getAttribute("href")).toStartWith("data:text/plain");
    expect(await page.getByRole("checkbox").isChecked()).toBe(false);
    await page.getByRole("checkbox").check();
    await screenshot(page, "setup");
    await pebble.setDns("add-a", { host: "assets.example.com", addresses: ["127.0.0.8"] });
    await page.getByText(/Points to.*127.0.0.8/).waitFor();

    await page.getByRole("button", { name: "Set up" }).click();
    await page.getByText("6 of 7 names are ready").waitFor();
    await page.getByRole("row", { name: /assets.example.com Failed.*connection refused/ }).waitFor();
    await screenshot(page, "setup-certificates");
    expect(await accessibilityProblems(page)).toEqual([]);
    await page.setViewportSize(PHONE);
    await screenshot(page, "setup-certificates-phone");
    expect(await accessibilityProblems(page)).toEqual([]);

    await page.reload();
    await page.getByRole("link", { name: "Open the dashboard" }).click();
    await page.getByRole("region", { name: "Needs attention" }).getByText("assets.example.com").waitFor();
    await page.goBack();
    await page.getByRole("link", { name: "Open example.com" }).click();
    await page.getByText("Walnut serves this page").waitFor();
    expect(page.problems).toEqual([]);
  });
});
