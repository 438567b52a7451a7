import type { Command } from "commander";
import { MINUTE } from "../../../internal/base/clock.ts";
import { ask } from "../local-admin.ts";
import { print } from "../print.ts";

export function define(command: Command): void {
  command.description("print a one-time link to the dashboard").action(async () => {
    const { url, expiresAt } = await ask(command, "POST /login/links");
    print(url);
    // Standard output holds the link alone, for: xdg-open "$(ssh server walnut login)"
    console.error(`Open it within ${Math.round((expiresAt - Date.now()) / MINUTE)} minutes. It works once.`);
  });
}
