import type { Command } from "commander";
import type { Operation, Reply } from "../../../internal/appliance/admin-api.ts";
import { printable } from "../../../internal/base/log.ts";
import { itemsIn } from "../../../internal/base/readers/value.ts";
import { ask, lookAtAdmin } from "../local-admin.ts";
import { columns, counted, print, printJson, printStream } from "../print.ts";

type Change = Extract<Operation, `POST /users/:email/${"disable" | "enable"}` | "DELETE /users/:email">;

function day(time: number | null): string {
  return time === null ? "never" : new Date(time).toISOString().slice(0, 10);
}

function row({ email, name, groups, disabled, signedInAt, sites }: Reply<"GET /users">[number]): string[] {
  return [email, disabled ? "disabled" : "active", day(signedInAt), sites.join(", "), groups.join(", "), name];
}

interface ProfileFlags {
  name?: string;
  groups?: string;
}

function withProfileFlags(command: Command): Command {
  return command
    .option("--name <NAME>", "what apps call them")
    .option("--groups <A,B>", 'all their groups; "" for none');
}

function profileIn({ name, groups }: ProfileFlags): { name?: string; groups?: string[] } {
  return { name, groups: groups === undefined ? undefined : itemsIn(groups) };
}

function introduction({ email, name, groups }: Reply<"POST /users/:email">): string {
  const who = name ? `${name} <${email}>` : email;
  return `${who} is in ${groups.length > 0 ? `these groups: ${groups.join(", ")}` : "no group"}.`;
}

function printPerson(person: Reply<"GET /users/:email">): void {
  const { disabled, invitedUntil, passkeys, sessions } = person;
  const table = (none: string, head: string[], rows: string[][]): string[] => [
    "",
    ...(rows.length > 0 ? columns([head, ...rows]) : [none]),
  ];
  print(
    introduction(person),
    ...(disabled ? ["They are disabled."] : []),
    ...(invitedUntil ? [`Their invitation works until ${day(invitedUntil)}.`] : []),
    ...table(
      "No passkeys.",
      ["PASSKEY", "MADE", "LAST USED", "WORKS AT"],
      passkeys.map(({ device, createdAt, usedAt, host }) => [device, day(createdAt), day(usedAt), host]),
    ),
    ...table(
      "No sessions.",
      ["SESSION", "STARTED", "BY", "FROM"],
      sessions.map(({ device, signedInAt, method, clientIp }) => [device, day(signedInAt), method, clientIp]),
    ),
  );
}

export function define(command: Command): void {
  command.description("invite, list, name, disable and remove the people who sign in");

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

  withProfileFlags(command.command("invite"))
    .argument("<EMAIL>", "the person's address; no mail is sent")
    .description("print a one-time link with which a person makes a passkey")
    .action(async (typed: string, flags: ProfileFlags) => {
      const invitation = { email: typed, ...profileIn(flags) };
      const { email, url, expiresAt } = await ask(command, "POST /users/:email/invitation", invitation);
      print(url);
      // Standard output holds the link alone, for a script.
      console.error(
        printable(
          `Give this link to ${email} alone: whoever opens it becomes them. It works once, until ${day(expiresAt)}.`,
        ),
      );
    });

  withProfileFlags(command.command("set"))
    .argument("<EMAIL>", "the person's address")
    .description("set a person's name or groups, and add them if they are new")
    .action(async (email: string, flags: ProfileFlags) =>
      print(introduction(await ask(command, "POST /users/:email", { email, ...profileIn(flags) }))),
    );

  command
    .command("show")
    .argument("<EMAIL>", "the person's address")
    .description("show a person's passkeys and sessions")
    .option("--json", "print JSON")
    .action(async (email: string, { json }: { json?: true }) =>
      (json ? printJson : printPerson)(await ask(command, "GET /users/:email", { email })),
    );

  command
    .command("reset")
    .argument("<EMAIL>", "the person's address")
    .description("sign a person out everywhere and remove their passkeys, as for a lost phone")
    .action(async (typed: string) => {
      const { email, passkeys } = await ask(command, "POST /users/:email/reset", { email: typed });
      print(
        `${email} is signed out, and has lost ${counted(passkeys, "passkey")}. "walnut user invite" gives a new one.`,
      );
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
    .option("--purge", "also delete their personal collections and preferences")
    .action(async (email: string, { purge }: { purge?: true }) => {
      if (!purge) return print(`${await change("DELETE /users/:email", email)} is signed out and forgotten.`);
      const purged = await ask(command, "POST /users/:email/purge", { email });
      print(`${purged.email} is signed out and forgotten, with ${counted(purged.documents, "document")}.`);
    });

  command
    .command("export")
    .argument("<EMAIL>", "the person's address")
    .description("print a person's record, personal collections and preferences as JSON Lines")
    .action((email: string) =>
      lookAtAdmin(command, async (admin) => printStream(await admin.download("GET /users/:email/export", { email }))),
    );
}
