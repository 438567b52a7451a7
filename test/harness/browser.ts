import { join } from "node:path";
import { chromium } from "playwright-core";
import { atEnd, PROJECT, which } from "./basics.ts";

export const PHONE = { width: 375, height: 740 };

let browser;

/** A page in a fresh profile, where test names lead to loopback and no other name resolves. */
export async function openPage(options = {}) {
  if (!browser) {
    browser = await chromium.launch({
      executablePath: which("chromium"),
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

/** Saves to dist/screenshots, for a person to look at. */
export function screenshot(page, name) {
  return page.screenshot({ path: join(PROJECT, "dist/screenshots", `${name}.png`), fullPage: true });
}

/** What axe-core finds wrong with the page, and whether it scrolls sideways. */
export async function accessibilityProblems(page) {
  await page.evaluate(await Bun.file(require.resolve("axe-core/axe.min.js")).text());
  return page.evaluate(async () => [
    ...(await axe.run({ preload: false })).violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
    ...(document.documentElement.scrollWidth > innerWidth ? ["the page is wider than the screen"] : []),
  ]);
}
