import { join } from "node:path";
import { chromium } from "playwright-core";
import { atEnd, PROJECT, which } from "./basics.ts";

export const PHONE = { width: 375, height: 740 };

/** Debian's headless shell is the same engine, and costs far less to start than the whole browser. */
export const CHROMIUM = which("chromium-headless-shell") ? "chromium-headless-shell" : "chromium";

let browser;

/** A page in a fresh profile, where test names lead to loopback and no other name resolves. */
export async function openPage(options = {}) {
  if (!browser) {
    browser = await chromium.launch({
      executablePath: which(CHROMIUM),
      args: [
        "--host-resolver-rules=MAP *.test 127.0.0.1, MAP *.localhost 127.0.0.1, MAP *example.com 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ...["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"],
      ],
    });
    atEnd(() => browser.close());
  }
  const page = await (await browser.newContext({ ignoreHTTPSErrors: true, ...options })).newPage();
  /** Script errors and CSP violations. */
  page.problems = [];
  page.on("pageerror", (error) => page.problems.push(error.message));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && page.problems.push(message.text()));
  return page;
}

/** With SCREENSHOTS=1, saves to dist/screenshots for a person to look at. */
export async function screenshot(page, name) {
  if (!process.env.SCREENSHOTS) return;
  await page.screenshot({ path: join(PROJECT, "dist/screenshots", `${name}.png`), fullPage: true });
}

/** What axe-core finds wrong with the page, and whether it scrolls sideways. */
export async function accessibilityProblems(page) {
  if (!(await page.evaluate(() => "axe" in window))) {
    await page.evaluate(await Bun.file(require.resolve("axe-core/axe.min.js")).text());
  }
  return page.evaluate(async () => [
    ...(await axe.run({ preload: false, resultTypes: ["violations"] })).violations.map(
      ({ id, nodes }) => `${id}: ${nodes[0].html}`,
    ),
    ...(document.documentElement.scrollWidth > innerWidth ? ["the page is wider than the screen"] : []),
  ]);
}
