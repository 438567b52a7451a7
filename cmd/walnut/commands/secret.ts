import type { Command } from "commander";
import { WalnutError } from "../../../internal/base/errors.ts";
import { readStream } from "../../../internal/base/http/request-body.ts";
import { decodeText } from "../../../internal/base/text.ts";
import { examine } from "../../../internal/base/validate.ts";
import { MAX_SECRET_LENGTH, secretName } from "../../../internal/sites/secret-routes.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

function checked(name: string): string {
  const { mistake } = examine(secretName, name);
  if (mistake) throw new WalnutError("E_USAGE", mistake.message.replace("the content", "a secret's name"));
  return name;
}

async function readValue(name: string): Promise<string> {
  if (process.stdin.isTTY) {
    const { isCancel, password } = await import("@clack/prompts");
    const typed = await password({ message: `Value of ${name}` });
    if (isCancel(typed)) throw new WalnutError("E_INVALID", "cancelled; nothing was stored");
    return typed ?? "";
  }
  const bytes = await readStream(Bun.stdin.stream(), MAX_SECRET_LENGTH).catch(() => {
    throw new WalnutError("E_TOO_LARGE", "the value is longer than the limit of 64 KB");
  });
  // `echo` and editors end a value with a line break that is not part of it.
  return decodeText(bytes, "standard input").replace(/\n+$/, "");
}

export function define(command: Command): void {
  command.description("store credentials, for files to name as secret:NAME");

  command
    .command("set")
    .argument("<NAME>", "what files will call it, after secret:")
    .description("store a secret, read from standard input or a prompt")
    // So that the refusal is ours, and does not repeat a value that was given as an argument.
    .allowExcessArguments()
    .addHelpText("after", "\nExample:\n  walnut secret set stripe-key < key.txt")
    .action(async (name: string, _: object, { args }: Command) => {
      if (args.length > 1) {
        throw new WalnutError(
          "E_USAGE",
          "give the value on standard input: other users can read a command's arguments",
        );
      }
      await ask(command, "PUT /secrets/:name", { name: checked(name), value: await readValue(name) });
      print(`Stored ${name}. Write secret:${name} where a file needs it.`);
    });

  command
    .command("list")
    .description("list the secrets' names, and the files that use them")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const list = await ask(command, "GET /secrets");
      if (json) return printJson(list);
      if (list.length === 0) return print('There are no secrets. Store one with "walnut secret set NAME".');
      const rows = list.map(({ name, updatedAt, usedBy }) => [name, updatedAt.slice(0, 10), usedBy.join(", ")]);
      print(...columns([["NAME", "UPDATED", "USED BY"], ...rows]));
    });

  command
    .command("remove")
    .argument("<NAME>", "the secret")
    .description("remove a secret")
    .option("--force", "even if a file still names it")
    .action(async (name: string, { force }: { force?: true }) => {
      await ask(command, "DELETE /secrets/:name", { name: checked(name), force });
      print(`Removed ${name}.`);
    });
}
