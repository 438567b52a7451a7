import { beforeAll, describe, expect, test } from "bun:test";
import { lacks, until } from "../harness/basics.ts";
import { CHROMIUM, openPage } from "../harness/browser.ts";
import { confirm, goTo, inspect, installExamples, openDashboard } from "../harness/dashboard.ts";
import { withPebble } from "../harness/pebble.ts";
import { mailedCode } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { refusal, Walnut } from "../harness/walnut.ts";

describe.skipIf(lacks("pebble", CHROMIUM))("the dashboard", () => {
  const walnut = new Walnut({ files: { "sites/shop.example.com/index.html": "shop" } });
  const home = `${walnut.origin("cloud.example.com")}/`;
  const api = (path, token) => walnut.fetch(`https://api.cloud.example.com/api/walnut${path}`, { token });
  let page, pebble, smtp;

  beforeAll(async () => {
    [pebble, smtp] = await Promise.all([withPebble(walnut), startSmtp()]);
    installExamples(walnut);
    walnut.write({ "walnut.yml": smtp.yaml, "sites/example.com.yml": "apis:\n  notes@example.com: {}\n" });
    await pebble.setDns("add-a", { host: "shop.example.com", addresses: ["127.0.0.9"] });
    await walnut.start();
    await walnut.ok(["setup", "--domain", "example.com", "--email", "me@example.com", "--agree-tos"]);
    await until(async () =>
      (await walnut.admin("/certificates")).every(({ name, state }) =>
        name.startsWith("shop.") ? ["failed", "waiting"].includes(state) : state === "ready",
      ),
    );
    page = await openDashboard(walnut);
  });

  test("shows what needs attention first, and charts traffic", async () => {
    expect(page.url()).toBe(home);
    expect(await page.getByRole("region").first().textContent()).toMatch(/^Needs attention.*shop.example.com/);
    for (const path of ["/a", "/b", "/c"]) await walnut.fetch(`https://example.com${path}`);
    await page.getByRole("button", { name: "Week" }).click();
    await page.getByText("3 client errors").waitFor();
    await inspect(page, "overview");
  });

  test("gives a certificate's reason, and gets and renews it at the press of a button", async () => {
    await page.getByRole("link", { name: /shop.example.com/ }).click();
    const row = page.getByRole("listitem").filter({ hasText: "shop.example.com" });
    await row.getByText(/127.0.0.9/).waitFor();
    await inspect(page, "certificates");
    await pebble.setDns("clear-a", { host: "shop.example.com" });
    await row.getByRole("button").click();
    await row.getByRole("img", { name: /^Valid from/ }).waitFor();
    expect(await (await walnut.fetch("https://shop.example.com/")).text()).toBe("shop");
    const serial = async () => (await walnut.handshake("shop.example.com")).getPeerCertificate().serialNumber;
    const first = await serial();
    await confirm(page, row.getByRole("button", { name: "Renew" }), "Renew");
    await until(async () => (await serial()) !== first);
    await goTo(page, "Overview");
    await page.getByText("Nothing needs your attention").waitFor();
  });

  test("does not announce a certificate that is waiting for the owner's DNS record", async () => {
    walnut.write({ "walnut.yml": `${smtp.yaml}dns: { provider: manual }`, "sites/*.shop.example.com/index.html": "" });
    walnut.process.kill("SIGHUP");
    await walnut.logged("_acme-challenge.shop.example.com");
    await goTo(page, "Certificates");
    await page.getByRole("listitem").filter({ hasText: "*.shop" }).getByRole("button", { name: "Try now" }).click();
    await page.getByText("has no new certificate yet").waitFor();
  });

  test("follows the log, and shows markup in it as text", async () => {
    await goTo(page, "Logs");
    await page.getByText("is serving").waitFor();
    walnut.write({ "sites/odd.example.com.yml": "<img src=x>: 1\n" });
    await page.getByText("<img src=x>").waitFor();
    expect(await page.locator("main img").count()).toBe(0);
    await inspect(page, "logs");
    await page.getByRole("button", { name: "Problems" }).click();
    await page.getByText("is serving").waitFor({ state: "detached" });
    await page.getByRole("searchbox").fill("ODD.example");
    await until(async () => (await page.getByRole("listitem").count()) === 1);
  });

  test("makes and revokes a token", async () => {
    await goTo(page, "Access");
    await page.getByRole("button", { name: "New token" }).click();
    await page.getByLabel("Name").fill("prometheus");
    await page.getByLabel("What it may do").selectOption("Read metrics");
    await page.keyboard.press("Enter");
    const token = await page.getByRole("textbox", { name: "Token" }).inputValue();
    await page.keyboard.press("Escape");
    expect([(await api("/metrics", token)).status, (await api("/status", token)).status]).toEqual([200, 403]);
    const row = page.getByRole("listitem").filter({ hasText: "prometheus" });
    await confirm(page, row.getByRole("button"), "Revoke");
    await row.waitFor({ state: "detached" });
    expect(await refusal(api("/metrics", token))).toBe("401 E_BAD_TOKEN");
  });

  test("stores a secret", async () => {
    await page.getByRole("button", { name: "Set a secret" }).click();
    await page.getByLabel("Name").fill("stripe-key");
    await page.getByLabel("Value").fill("hush-hush");
    await page.keyboard.press("Enter");
    await page.getByRole("listitem").filter({ hasText: "stripe-key" }).waitFor();
    expect(await walnut.json(["secret", "list"])).toMatchObject([{ name: "stripe-key" }]);
    expect(walnut.output).not.toContain("hush-hush");
    await inspect(page, "access");
  });

  test("turns away a used link, signs the owner in by emailed code, and signs out for good", async () => {
    const other = await openPage();
    await other.goto(`${home}#login=used-already`);
    await other.getByText("That link has been used").waitFor();
    await inspect(other, "sign-in");
    await other.getByLabel("Owner's email").fill("me@example.com");
    await other.keyboard.press("Enter");
    await other.getByLabel("Code").fill(await mailedCode(smtp, "me@example.com"));
    await other.keyboard.press("Enter");
    await other.getByRole("navigation").waitFor();
    await other.reload();
    const { token } = JSON.parse(await other.evaluate(() => localStorage["walnut-session"]));
    await other.getByRole("button", { name: "Sign out" }).click();
    await other.getByLabel("Owner's email").waitFor();
    expect(await refusal(api("/status", token))).toBe("401 E_BAD_TOKEN");
  });

  test("says when Walnut is down, recovers, and leaves when its session is revoked", async () => {
    await page.clock.install();
    await page.reload();
    await page.getByRole("heading", { name: "Access" }).waitFor();
    /** Skips the pauses between the page's own polls. */
    const comesTo = (text, shown) =>
      until(async () => {
        await page.clock.fastForward(3000);
        return (await page.getByText(text).first().isVisible()) === shown;
      });
    await walnut.stop();
    await comesTo("api.cloud.example.com does not answer", true);
    await walnut.start();
    await comesTo("does not answer", false);
    await walnut.ok(["token", "revoke", "--all"]);
    await comesTo("Your session has ended", true);
    expect(page.problems).toEqual([]);
  });
});
