import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Layout } from "../config/layout.ts";
import { parseSiteName } from "../config/site-name.ts";

function welcomePage(domain: string): string {
  const name = Bun.escapeHTML(domain);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${name}</title>
<style>
  :root { color-scheme: light dark; font: 1.1rem/1.6 system-ui, sans-serif; }
  main { max-width: 34rem; margin: 20vh auto 0; padding: 0 1.5rem; overflow-wrap: anywhere; }
</style>
<main>
  <h1>${name} is live</h1>
  <p>Walnut serves this page from the folder <code>sites/${name}</code>. Put your own files there to replace it.</p>
</main>
</html>
`;
}

/** Whether the folder is just as `writeWelcomeSite` left it. */
export function isWelcomeSite(folder: string, domain: string): boolean {
  const onlyPage = readdirSync(folder).join("/") === "index.html";
  return onlyPage && readFileSync(join(folder, "index.html"), "utf8") === welcomePage(domain);
}

/** It stands from before the domain is stored until the page is in place, so that a crash between is noticed. */
function stagingIn(layout: Layout): string {
  return join(layout.sites, ".welcome");
}

export function promiseWelcomeSite(layout: Layout): void {
  try {
    mkdirSync(stagingIn(layout), { recursive: true });
  } catch {
    // Writing the page will fail too, and say why.
  }
}

export function isWelcomeSitePromised(layout: Layout): boolean {
  return existsSync(stagingIn(layout));
}

/** Gives a new domain something to show, unless the owner has a site for it already. */
export function writeWelcomeSite(layout: Layout, domain: string): void {
  const staged = stagingIn(layout);
  try {
    if (readdirSync(layout.sites).some((entry) => parseSiteName(entry)?.name === domain)) {
      rmSync(staged, { recursive: true, force: true });
      return;
    }
    mkdirSync(staged, { recursive: true });
    writeFileSync(join(staged, "index.html"), welcomePage(domain), { flush: true });
    renameSync(staged, join(layout.sites, domain));
  } catch (error) {
    // Setup itself has been stored, and holds without this.
    log.warn(`could not write a welcome page to sites/${domain}`, { cause: messageOf(error) });
  }
}
