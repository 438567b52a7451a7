import type { Command } from "commander";
import type { UserSummary } from "../../../internal/sign-in/routes.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

function row({ email, disabled, signedInAt, sites }: UserSummary): string[] {
  return [email, disabled ? "disabled" : "active", new Date(signedInAt).toISOString().slice(0, 10), sites.join(", ")];
}

export function define(command: Command): void {
  command.description("list, disable and remove the people who sign in");

  async function change(method: "POST" | "DELETE", typed: string, action = ""): Promise<string> {
    return (await ask<{ email: string }>(command, method, `/users/${encodeURIComponent(typed)}${action}`)).email;
  }

  command
    .command("list")
    .description("list everyone who has signed in")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const users = await ask<UserSummary[]>(command, "GET", "/users");
      if (json) return printJson(users);
      if (users.length === 0) return print("Nobody has signed in yet.");
      print(...columns([["EMAIL", "STATE", "LAST SIGN-IN", "SITES"], ...users.map(row)]));
    });

  command
    .command("disable")
    .argument("<EMAIL>", "the person's address")
    .description("sign a person out of every site at once, and keep them out")
    .action(async (email: string) => print(`${await change("POST", email, "/disable")} is signed out and disabled.`));

  command
    .command("enable")
    .argument("<EMAIL>", "the person's address")
    .description("let a disabled person sign in again")
    .action(async (email: string) => print(`${await change("POST", email, "/enable")} can sign in again.`));

  command
    .command("remove")
    .argument("<EMAIL>", "the person's address")
    .description("sign a person out and forget them; if they sign in again, they are a new user")
    .action(async (email: string) => print(`${await change("DELETE", email)} is signed out and forgotten.`));
}
