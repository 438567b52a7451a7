import type { Command } from "commander";
import type { Operation, Reply } from "../../../internal/appliance/admin-api.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

type Change = Extract<Operation, `${string} /users/:email${string}`>;

function row({ email, disabled, signedInAt, sites }: Reply<"GET /users">[number]): string[] {
  return [email, disabled ? "disabled" : "active", new Date(signedInAt).toISOString().slice(0, 10), sites.join(", ")];
}

export function define(command: Command): void {
  command.description("list, disable and remove the people who sign in");

  const change = async (operation: Change, email: string): Promise<string> =>
    (await ask(command, operation, { email })).email;

  command
    .command("list")
    .description("list everyone who has signed in")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const users = await ask(command, "GET /users");
      if (json) return printJson(users);
      if (users.length === 0) return print("Nobody has signed in yet.");
      print(...columns([["EMAIL", "STATE", "LAST SIGN-IN", "SITES"], ...users.map(row)]));
    });

  command
    .command("disable")
    .argument("<EMAIL>", "the person's address")
    .description("sign a person out of every site at once, and keep them out")
    .action(async (email: string) =>
      print(`${await change("POST /users/:email/disable", email)} is signed out and disabled.`),
    );

  command
    .command("enable")
    .argument("<EMAIL>", "the person's address")
    .description("let a disabled person sign in again")
    .action(async (email: string) => print(`${await change("POST /users/:email/enable", email)} can sign in again.`));

  command
    .command("remove")
    .argument("<EMAIL>", "the person's address")
    .description("sign a person out and forget them; if they sign in again, they are a new user")
    .action(async (email: string) =>
      print(`${await change("DELETE /users/:email", email)} is signed out and forgotten.`),
    );
}
