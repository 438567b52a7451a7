import type { Command } from "commander";
import type { Input, Reply } from "../../../internal/appliance/admin-api.ts";
import { formatTime, parseDuration } from "../../../internal/base/clock.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { printable } from "../../../internal/base/log.ts";
import { ask } from "../local-admin.ts";
import { columns, counted, print, printJson } from "../print.ts";

const EXAMPLES = `
Examples:
  walnut token --site example.com --sub alice
  walnut token --deploy example.com --sub ci
  walnut token list`;

function when(time: number | null): string {
  return time === null ? "never" : formatTime(time);
}

function printTokens(tokens: Reply<"GET /tokens">): void {
  const rows = tokens.map(({ id, name, scope, usedAt, expiresAt }) => [id, name, scope, when(usedAt), when(expiresAt)]);
  if (rows.length === 0) print("There are no admin tokens.");
  else print(...columns([["ID", "NAME", "SCOPE", "LAST USED", "EXPIRES"], ...rows]));
}

/** On standard error, so that a script still captures the token alone. */
function warnOfReach(id: string, grants: Reply<"GET /grants">): void {
  const rows = grants
    .filter(({ packageId }) => packageId === id)
    .map(({ site, allow }) => [`  ${site}`, allow.join(", ") || "no capability"]);
  const lead = `This token can replace the code of ${id}, so it acts with that package's grants on every site.`;
  const lines = [lead, rows.length > 0 ? "At present those are:" : "At present it has none.", ...columns(rows)];
  console.error(lines.map(printable).join("\n"));
}

export function define(command: Command): void {
  command
    .description("make, list and revoke tokens")
    .option("--site <SITE>", "make a token for this site's APIs")
    .option("--admin", "make a token for the whole admin API")
    .option("--deploy <HOST>", "make a token that can only deploy this site's static files")
    .option("--package <ID>", "make a token that can only deploy this package, and so acts with its grants")
    .option("--metrics", "make a token that can only read metrics")
    .option("--sub <NAME>", "whom the token speaks for, and its name in the list")
    .option(
      "--ttl <DURATION>",
      "how long it lasts, such as 15m or 30d (default: 1h; 1y with --deploy, --package or --metrics)",
    )
    .addHelpText("after", EXAMPLES)
    .action(async (options: Input<"POST /tokens"> & { ttl?: string }) => {
      const kinds = [options.site, options.admin, options.deploy, options.package, options.metrics].filter(Boolean);
      if (kinds.length !== 1 || (options.site && !options.sub)) {
        throw new WalnutError(
          "E_USAGE",
          "give --site and --sub, or --admin, or --deploy HOST, or --package ID, or --metrics",
        );
      }
      if (options.ttl !== undefined) parseDuration(options.ttl);
      print((await ask(command, "POST /tokens", options)).token);
      if (options.package) warnOfReach(options.package, await ask(command, "GET /grants"));
    });

  command
    .command("list")
    .description("list the admin tokens that still work, dashboard sessions included")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      (json ? printJson : printTokens)(await ask(command, "GET /tokens"));
    });

  command
    .command("revoke")
    .description("make an admin token stop working at once")
    .argument("[ID]", 'from "walnut token list"')
    .option("--all", "revoke every token, those for sites too, unused links and codes, and the dashboard's passkeys")
    .option("--users", "with --all: also sign out the users of every site, and remove their passkeys")
    .action(async (id: string | undefined, { all, users }: { all?: true; users?: true }) => {
      if (Boolean(id) === Boolean(all)) throw new WalnutError("E_USAGE", "give a token's id, or --all");
      if (users && !all) throw new WalnutError("E_USAGE", "--users needs --all");
      // A URL would resolve an id such as "." to the route that revokes them all.
      if (id && !/^\w+$/.test(id))
        throw new WalnutError("E_USAGE", 'that is not an id; "walnut token list" shows them');
      const { revoked, codes }: Reply<"DELETE /tokens"> = await (id
        ? ask(command, "DELETE /tokens/:id", { id })
        : ask(command, "DELETE /tokens", { users }));
      print(`Revoked ${counted(revoked, "token")}.`);
      if (all)
        print("Tokens for sites, and unused links and codes, have ended too.", "The dashboard has no passkeys now.");
      if (users)
        print(
          "The users of every site are signed out.",
          'They have no passkeys now; "walnut user invite" gives a new one.',
        );
      if (codes) print(`Check that this is yours: the dashboard's codes go to ${codes.to}, through ${codes.through}.`);
    });
}
