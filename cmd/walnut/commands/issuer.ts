import type { Command } from "commander";
import { ask } from "../local-admin.ts";
import { counted, print } from "../print.ts";

export function define(command: Command): void {
  command.description("manage the key that signs tokens");

  command
    .command("rotate")
    .description("sign with a new key from now on; nobody is signed out")
    .option("--revoke", "also refuse every token of the earlier keys, as after a leak")
    .action(async ({ revoke }: { revoke?: true }) => {
      const { kid, earlierKeys } = await ask(command, "POST /issuer/rotate", { revoke });
      print(
        `Tokens are now signed with key ${kid}.`,
        revoke
          ? 'Earlier tokens are refused. Browsers renew theirs; replace those made with "walnut token".'
          : `Tokens of ${counted(earlierKeys, "earlier key")} work until they expire.`,
      );
    });
}
