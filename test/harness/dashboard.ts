import { expect } from "bun:test";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { PROJECT } from "./basics.ts";
import { accessibilityProblems, openPage, PHONE, screenshot } from "./browser.ts";

const DESKTOP = { width: 1200, height: 780 };

export function installExamples(walnut) {
  cpSync(join(PROJECT, "examples/packages"), join(walnut.root, "packages"), { recursive: true });
}

/** A page that has followed the link of `walnut login`. */
export async function openDashboard(walnut) {
  const page = await openPage({ viewport: DESKTOP });
  await page.goto(await walnut.ok(["login"]));
  await page.getByRole("button", { name: "Publish" }).waitFor();
  return page;
}

export function goTo(page, section) {
  return page.getByRole("navigation").getByRole("link", { name: section }).click();
}

/** Presses a button, then the one of its dialog. */
export async function confirm(page, button, verb) {
  await button.click();
  await page.getByRole("dialog").getByRole("button", { name: verb, exact: true }).click();
}

/** Holds the page to axe-core twice: dark on a phone, and light on a desktop. */
export async function inspect(page, name) {
  for (const [suffix, viewport, colorScheme] of [
    ["-phone", PHONE, "dark"],
    ["", DESKTOP, "light"],
  ]) {
    await page.setViewportSize(viewport);
    await page.emulateMedia({ colorScheme, reducedMotion: "reduce" });
    await screenshot(page, `dashboard-${name}${suffix}`);
    expect(await accessibilityProblems(page)).toEqual([]);
  }
  expect(page.problems).toEqual([]);
}

/** Drags real files or folders from the disk onto the page. */
export async function drop(page, ...files) {
  const chromium = await page.context().newCDPSession(page);
  const drag = { x: 600, y: 30, data: { items: [], files, dragOperationsMask: 1 } };
  for (const type of ["dragEnter", "dragOver", "drop"])
    await chromium.send("Input.dispatchDragEvent", { type, ...drag });
}
