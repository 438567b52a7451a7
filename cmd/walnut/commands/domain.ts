import type { Command } from "commander";
import { codeOf, messageOf, WalnutError } from "../../../internal/base/errors.ts";
import { parseDomain } from "../../../internal/base/readers/host.ts";
import { confirmOnTerminal } from "../confirm.ts";
import { inFlagWords } from "../flag-values.ts";
import { ask } from "../local-admin.ts";
import { counted, print } from "../print.ts";

function domainArgument(typed: string): string {
  try {
    return parseDomain(typed);
  } catch (error) {
    throw new WalnutError("E_USAGE", messageOf(error));
  }
}

async function warnOfPasskeys(command: Command, domain: string, yes = false): Promise<void> {
  const present = await ask(command, "GET /domain").catch((error: unknown) => {
    // A server that has not restarted since an upgrade lacks the route, and has no passkeys.
    if (codeOf(error) !== "E_NOT_FOUND") throw error;
  });
  if (!present?.passkeys || present.domain === domain) return;
  print(
    `Passkeys belong to a name, so this loses ${counted(present.passkeys, "passkey")} until you go back to ${present.domain}.`,
    'People will need a link from "walnut user invite", and you one from "walnut login".',
  );
  if (!yes) await confirmOnTerminal(`Change the domain to ${domain}?`);
}

export function define(command: Command): void {
  command
    .description("change the primary domain")
    .command("set")
    .description("move the dashboard, sign-in and the admin API to another domain, which loses passkeys")
    .argument("<DOMAIN>", "the new primary domain", domainArgument)
    .option("--email <ADDRESS>", "your address, for the certificate authority (default: as before)")
    .option("--agree-tos", "accept the certificate authority's terms, if setup did not need them")
    .option("--yes", "do not ask before passkeys are lost")
    .action(async (domain: string, { yes, ...flags }: { email?: string; agreeTos?: true; yes?: true }) => {
      await warnOfPasskeys(command, domain, yes);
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
