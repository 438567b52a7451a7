import type { Command } from "commander";
import { formatTime } from "../../../internal/base/clock.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import type { HomeStatus } from "../../../internal/relay/schemas.ts";
import { words } from "../flag-values.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

async function readToken(): Promise<string> {
  if (process.env.WALNUT_TOKEN) return process.env.WALNUT_TOKEN;
  if (!process.stdin.isTTY) {
    throw new WalnutError("E_USAGE", 'give the token in WALNUT_TOKEN; "walnut relay add" prints it on the relay');
  }
  const { isCancel, password } = await import("@clack/prompts");
  const typed = await password({ message: 'The token that "walnut relay add" printed' });
  if (isCancel(typed)) throw new WalnutError("E_INVALID", "cancelled; nothing was changed");
  return typed ?? "";
}

function rowOf({ name, names, connected, since, address = "", visitors }: HomeStatus): string[] {
  const state = `${connected ? "connected" : "away"}${since ? ` since ${formatTime(since)}` : ""}`;
  return [name, state, address, String(visitors), names.join(", ")];
}

export function define(command: Command): void {
  command.description("pass visitors on to a Walnut with no open port, or be that Walnut");

  command
    .command("add")
    .argument("<NAME>", "what to call the home, such as pi")
    .description("on the relay: pass some names on to a home, and print its token")
    .requiredOption("--names <NAMES>", "its host names; *.example.com covers any depth", words)
    .option("--json", "print JSON")
    .addHelpText("after", "\nExample:\n  walnut relay add pi --names example.com,'*.example.com'")
    .action(async (name: string, { names, json }: { names: string[]; json?: true }) => {
      const added = await ask(command, "POST /relay/homes", { name, names });
      if (json) return printJson(added);
      print(added.token);
      // Apart from the token, so that a script can take that.
      console.error(
        `\nThis token is not shown again. Point ${added.names.join(" and ")} at this machine, and run at home:\n` +
          `  sudo walnut relay join ${added.url}`,
      );
    });

  command
    .command("remove")
    .argument("<NAME>", "the home")
    .description("on the relay: cut a home and its visitors off")
    .action(async (name: string) => {
      print(`Removed ${(await ask(command, "DELETE /relay/homes/:name", { name })).name}.`);
    });

  command
    .command("join")
    .argument("<URL>", "the relay, such as https://relay.example.net")
    .description("at home: serve through a relay; the token is WALNUT_TOKEN, or is asked for")
    .option("--connect <ADDRESS:PORT>", "dial this in place of the URL's host")
    .action(async (url: string, { connect }: { connect?: string }) => {
      const joined = await ask(command, "PUT /relay/joined", { url, connect, token: await readToken() });
      const when = joined.connected ? "now passes on" : "will pass on, while Walnut serves,";
      print(`Joined ${joined.url}, which ${when} ${joined.names.join(", ")}.`);
    });

  command
    .command("leave")
    .description("at home: stop serving through the relay")
    .action(async () => print(`Left ${(await ask(command, "DELETE /relay/joined")).url}.`));

  command
    .command("list")
    .description("show this relay's homes, or this home's relay")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const { homes, joined } = await ask(command, "GET /relay");
      if (json) return printJson({ homes, joined });
      if (homes.length > 0) print(...columns([["HOME", "STATE", "FROM", "VISITORS", "NAMES"], ...homes.map(rowOf)]));
      if (joined) {
        const { url, names, connected, problem } = joined;
        print(`${connected ? "Connected" : "Joined, but not connected,"} to ${url}, for ${names.join(", ")}.`);
        if (problem) print(`${problem.detail}; ${problem.next}`);
      } else if (homes.length === 0) print('This Walnut has no homes and no relay. See "walnut relay --help".');
    });
}
