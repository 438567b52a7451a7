import type { Command } from "commander";
import { WalnutError } from "../../../internal/base/errors.ts";
import { inFlagWords } from "../flag-values.ts";
import { printInvitation } from "../invitation.ts";
import { lookAtAdmin, withAdmin } from "../local-admin.ts";
import { print } from "../print.ts";
import type { Answers } from "../setup-prompts.ts";

export function define(command: Command): void {
  command
    .description("give Walnut its domain")
    .option("--domain <DOMAIN>", "the primary domain; with this, nothing is asked")
    .option("--email <ADDRESS>", "your address, for the certificate authority")
    .option("--agree-tos", "accept the certificate authority's terms")
    .option("--staging", "use Let's Encrypt's staging CA, which browsers do not trust")
    .option("--link", "print the link to the setup page instead")
    .allowExcessArguments()
    .hook("preAction", ({ args: [word] }) => {
      if (word === undefined) return;
      throw new WalnutError(
        "E_USAGE",
        `"${word}" follows no flag that takes a value; give the domain as --domain DOMAIN`,
      );
    })
    .action(({ link, ...given }: Answers & { link?: true }) =>
      (link ? lookAtAdmin : withAdmin)(command, async (admin) => {
        const { domain, running, invitation } = await admin.call("GET /setup");
        if (domain) throw new WalnutError("E_ALREADY_CONFIGURED", `this Walnut is already set up for ${domain}`);
        const interactive = process.stdin.isTTY && process.stdout.isTTY;
        if (link || (!given.domain && !interactive)) {
          if (invitation) return printInvitation(invitation);
          if (link) throw new WalnutError("E_UNAVAILABLE", 'the setup page needs the server; run "walnut serve"');
          throw new WalnutError("E_USAGE", "there is no terminal to ask on; give --domain, --email and --agree-tos");
        }
        const answers = given.domain
          ? { ...given, domain: given.domain }
          : await (await import("../setup-prompts.ts")).askAnswers(admin, given);
        const outcome = await admin.call("POST /setup", answers).catch(inFlagWords);
        const { siteUrl } = await admin.call("GET /setup");
        print(
          `Walnut is set up for ${outcome.domain}.`,
          "",
          `  Site       ${siteUrl}`,
          ...(outcome.loginUrl ? [`  Dashboard  ${outcome.loginUrl}`] : []),
          "",
        );
        print(running ? '"walnut cert list" shows the certificates arriving.' : 'Start it with "walnut serve".');
      }),
    );
}
