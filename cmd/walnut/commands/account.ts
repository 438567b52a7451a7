import type { Command } from "commander";
import type { AccountStatus } from "../../../internal/certs/owner-account.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

const WHICH_CA = ["--directory <URL>", "the CA, where there are several (default: the first)"] as const;

function describe({ directory, status, url, email, problem }: AccountStatus): string[] {
  const standing = status === "none" ? "none; one is made with the next order" : status;
  const rows = { CA: directory, Status: standing, Account: url, Email: email, Problem: problem };
  return columns(Object.entries(rows).flatMap(([label, value]) => (value ? [[label, value]] : [])));
}

export function define(command: Command): void {
  command.description("manage the account at the certificate authority");

  command
    .command("show")
    .description("show the account at each CA")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const accounts = await ask(command, "GET /account");
      if (json) return printJson(accounts);
      print(...accounts.flatMap((account) => ["", ...describe(account)]).slice(1));
    });

  command
    .command("set-email")
    .argument("<EMAIL>", "the new address")
    .description("change the owner's email address, here and at each CA")
    .option("--agree-tos", "agree to the CA's terms, if that was not done at setup")
    .action(async (email: string, flags: { agreeTos?: true }) => {
      await ask(command, "PUT /account/email", { email, ...flags });
      print(`The owner's address is now ${email}.`);
    });

  command
    .command("rollover")
    .description("give the account a new key")
    .option(...WHICH_CA)
    .action(async (flags: { directory?: string }) => {
      const { directory } = await ask(command, "POST /account/rollover", flags);
      print(`The account at ${directory} has a new key.`);
    });

  command
    .command("deactivate")
    .description("close the account for good; its certificates stay valid")
    .option(...WHICH_CA)
    .action(async (flags: { directory?: string }) => {
      const { directory } = await ask(command, "POST /account/deactivate", flags);
      print(`The account at ${directory} is closed. The next order makes a new one.`);
    });
}
