import type { Command } from "commander";
import type { Operation, Reply } from "../../../internal/appliance/admin-api.ts";
import { itemsIn } from "../../../internal/base/readers/value.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

type Change = Extract<Operation, `${string} /users/:email${string}`>;

function row({ email, name, groups, disabled, signedInAt, sites }: Reply<"GET /users">[number]): string[] {
  const last = signedInAt === null ? "never" : new Date(signedInAt).toISOString().slice(0, 10);
  return [email, disabled ? "disabled" : "active", last, sites.join(", "), groups.join(", "), name];
}

export function define(command: Command): void {
  command.description("list, name, disable and remove the people who sign in");

  const change = async (operation: Change, email: string): Promise<string> =>
    (await ask(command, operation, { email })).email;

  command
    .command("list")
    .description("list everyone who has signed in or been added")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const users = await ask(command, "GET /users");
      if (json) return printJson(users);
      if (users.length === 0) return print("Nobody has signed in yet.");
      print(...columns([["EMAIL", "STATE", "LAST SIGN-IN", "SITES", "GROUPS", "NAME"], ...users.map(row)]));
    });

  command
    .command("set")
    .argument("<EMAIL>", "the person's address")
    .description("set a person's name or groups, and add them if they are new")
    .option("--name <NAME>", "what apps call them")
    .option("--groups <A,B>", 'all their groups; "" for none')
    .action(async (email: string, { name, groups }: { name?: string; groups?: string }) => {
      const profile = { name, groups: groups === undefined ? undefined : itemsIn(groups) };
      const person = await ask(command, "POST /users/:email", { email, ...profile });
      const who = person.name ? `${person.name} <${person.email}>` : person.email;
      print(`${who} is in ${person.groups.length > 0 ? `these groups: ${person.groups.join(", ")}` : "no group"}.`);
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
