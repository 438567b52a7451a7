import type { Command } from "commander";
import { messageOf, WalnutError } from "../../../internal/base/errors.ts";
import { parseDomain } from "../../../internal/base/readers/host.ts";
import { inFlagWords } from "../flag-values.ts";
import { ask } from "../local-admin.ts";
import { print } from "../print.ts";

function domainArgument(typed: string): string {
  try {
    return parseDomain(typed);
  } catch (error) {
    throw new WalnutError("E_USAGE", messageOf(error));
  }
}

export function define(command: Command): void {
  command
    .description("change the primary domain")
    .command("set")
    .description("move the dashboard, sign-in and the admin API to another domain")
    .argument("<DOMAIN>", "the new primary domain", domainArgument)
    .option("--email <ADDRESS>", "your address, for the certificate authority (default: as before)")
    .option("--agree-tos", "accept the certificate authority's terms, if setup did not need them")
    .action(async (domain: string, flags: { email?: string; agreeTos?: true }) => {
      const change = ask(command, "PUT /domain", { domain, ...flags });
      const { previous, dashboard } = await change.catch(inFlagWords);
      if (previous === domain) return print(`The primary domain is still ${domain}.`);
      print(
        `The primary domain is now ${domain}, with the dashboard at ${dashboard}`,
        `${previous} stays as an ordinary site. OpenID clients and scripts need the new address.`,
        '"walnut cert list" shows the new names, and their certificates arriving.',
      );
    });
}
