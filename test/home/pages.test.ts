import { describe, expect, test } from "bun:test";
import { lacks } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { inspect, openDashboard } from "../harness/dashboard.ts";
import { startPebble } from "../harness/pebble.ts";
import { startRelay } from "../harness/relayed.ts";
import { refusal, SETUP_TOKEN, Walnut } from "../harness/walnut.ts";

describe.skipIf(lacks("pebble", CHROMIUM))("in a browser", () => {
  let relay, home;

  test("the setup page offers a relay when the CA cannot reach the machine, and then the site goes live", async () => {
    relay = await startRelay();
    const pebble = await startPebble(relay.httpPort);
    home = await relay.addHome("pi", "other.example.com", new Walnut({ env: pebble.env }));
    await home.ok(["setup", "--domain", "example.com", "--email", "me@example.com", "--agree-tos"]);
    await home.start();
    const page = await openPage({ viewport: PHONE });
    await page.goto(`http://127.0.0.1:${home.httpPort}/#token=${SETUP_TOKEN}`);
    await page.getByText("Use a relay").click();
    const [, names] = /--names '(.*)'/.exec(await page.getByText("walnut relay add").textContent());
    await page.getByLabel("Relay's URL").fill(relay.origin("relay.test"));
    await page.getByLabel("Address to connect to").fill(`127.0.0.1:${relay.httpsPort}`);
    await page.getByLabel("The token").fill(home.relayToken);
    await relay.ok(["relay", "remove", "pi"]);
    await page.getByRole("button", { name: "Join the relay" }).click();
    await page.getByText("does not know this token").waitFor();
    await screenshot(page, "setup-relay-phone");
    expect(await accessibilityProblems(page)).toEqual([]);

    home.relayToken = await relay.ok(["relay", "add", "pi", "--names", names]);
    await page.getByLabel("The token").fill(home.relayToken);
    await page.getByRole("button", { name: "Join the relay" }).click();
    await page.getByText("passes on example.com, *.example.com").waitFor();
    await page.getByRole("link", { name: "Open example.com" }).click();
    await page.getByText("Walnut serves this page").waitFor();
    expect(page.url()).toBe(`${relay.origin("example.com")}/`);
    expect(page.problems).toEqual([]);
  });

  test("the setup token joins no relay once the site is live", async () => {
    const call = { token: SETUP_TOKEN, json: { url: "relay.test", token: home.relayToken } };
    expect(await refusal(home.fetch("http://localhost/api/walnut/init/relay", call))).toBe("409 E_ALREADY_CONFIGURED");
    const guess = { ...call, token: "guess" };
    expect(await refusal(home.fetch("http://localhost/api/walnut/init/relay", guess))).toBe("401 E_BAD_TOKEN");
  });

  test("both dashboards show the link", async () => {
    await home.certified("cloud.example.com", "api.cloud.example.com");
    const [atHome, atRelay] = [await openDashboard(home), await openDashboard(relay)];
    await atHome.getByRole("region", { name: "Network" }).getByText("connected to the relay").waitFor();
    await atRelay.getByRole("region", { name: "Network" }).getByText("is connected from 127.0.0.1").waitFor();
    await inspect(atRelay, "relay");
  });
});
