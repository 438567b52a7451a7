import type { Command } from "commander";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { CAPABILITIES, type CapabilityName } from "../../../internal/capabilities/registry.ts";
import { confirmOnTerminal } from "../confirm.ts";
import { siteName, words } from "../flag-values.ts";
import { ask } from "../local-admin.ts";
import { columns, print } from "../print.ts";

interface Flags {
  site: string;
  allow?: CapabilityName[];
  fetchHost?: string[];
  yes?: true;
}

function wantedLines({ packageId, wants, allow }: Reply<"GET /sites/:name/grants/:id">): string[] {
  if (wants.length === 0) return [`${packageId} asks for no capability.`];
  const rows = wants.map((name) => [
    `  ${name}`,
    CAPABILITIES[name].summary,
    allow.includes(name) ? "(allowed already)" : "",
  ]);
  return [`${packageId} asks for:`, ...columns(rows)];
}

export function defineGrants(command: Command): void {
  command
    .command("grant")
    .argument("<ID>", "the package, such as hello@example.com")
    .description("show what a package asks for, and allow it on a site")
    .requiredOption("--site <SITE>", "the site whose file gets the grant")
    .option("--allow <CAPABILITIES>", 'allow exactly these, such as data,email or ""', words)
    .option("--fetch-host <HOST>", "add a host that fetch may reach", words)
    .option("-y, --yes", "do not ask first")
    .addHelpText("after", "\nExample:\n  walnut package grant hello@example.com --site example.com")
    .action(async (id: string, flags: Flags) => {
      const name = siteName(flags.site);
      const before = await ask(command, "GET /sites/:name/grants/:id", { name, id });
      print(...wantedLines(before), "");
      if (!flags.yes && !flags.allow) await confirmOnTerminal(`Grant it on ${before.site}?`);
      const allow = flags.allow ?? [...before.allow, ...before.wants];
      const after = await ask(command, "PUT /sites/:name/grants/:id", { name, id, allow, hosts: flags.fetchHost });
      print(`Granted on ${after.site}, with ${after.allow.join(", ") || "no capability"}.`, `Its API is ${after.url}/`);
      if (after.allow.includes("fetch") && !before.allow.includes("fetch") && !flags.fetchHost) {
        print("fetch reaches only the hosts that the grant lists. Add one with --fetch-host.");
      }
    });

  command
    .command("revoke")
    .argument("<ID>", "the package, such as hello@example.com")
    .description("take a package off a site, and keep its data")
    .requiredOption("--site <SITE>", "the site whose file loses the grant")
    .action(async (id: string, { site }: Flags) => {
      const revoked = await ask(command, "DELETE /sites/:name/grants/:id", { name: siteName(site), id });
      print(`${revoked.site} no longer serves ${id}. Its data is kept.`);
    });
}
