import type { Command } from "commander";
import { parseDuration } from "../../../internal/base/clock.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { ask } from "../local-admin.ts";
import { print } from "../print.ts";

interface Wish {
  site?: string;
  sub?: string;
  admin?: true;
  ttl: string;
}

export function define(command: Command): void {
  command
    .description("print a token for a site's APIs, or for the admin API")
    .option("--site <SITE>", "the site that the token opens")
    .option("--sub <NAME>", "whom the token speaks for")
    .option("--admin", "make a token for the admin API")
    .option("--ttl <DURATION>", "how long it lasts, such as 15m or 30d", "1h")
    .addHelpText("after", "\nExample:\n  walnut token --site example.com --sub alice")
    .action(async (wish: Wish) => {
      if (wish.admin ? wish.site : !wish.site || !wish.sub) {
        throw new WalnutError("E_USAGE", "give --site and --sub, or --admin");
      }
      parseDuration(wish.ttl);
      print((await ask<{ token: string }>(command, "POST", "/tokens", wish)).token);
    });
}
