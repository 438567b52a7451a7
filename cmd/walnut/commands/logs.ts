import type { Command } from "commander";
import { codeOf, WalnutError } from "../../../internal/base/errors.ts";
import { printable } from "../../../internal/base/log.ts";
import type { LogLine } from "../../../internal/monitoring/recent-log.ts";
import type { AdminClient } from "../admin-client.ts";
import { siteName } from "../flag-values.ts";
import { isServing, lookAtAdmin } from "../local-admin.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";
import { serverOf } from "../server-option.ts";

const POLL_EVERY = 500;

interface Flags {
  follow?: true;
  site?: string;
  package?: string;
  json?: true;
}

/** Further lines are indented, so that a package's text cannot pass for an entry. */
function printLine({ time, level, message, fields: { stack, ...fields } }: LogLine): void {
  const [first, ...more] = [message, stack ?? []].flat().flatMap((text) => text.split("\n"));
  const pairs = Object.entries(fields).map(([key, value]) => ` ${key}=${value}`);
  print(
    `${new Date(time).toISOString()} ${level.padEnd(5)} ${first}${pairs.join("")}`,
    ...more.map((line) => `    ${line}`),
  );
}

function printAsJson(line: LogLine): void {
  console.log(printable(JSON.stringify(line)));
}

function isOutage(error: unknown): boolean {
  return !(error instanceof WalnutError) || codeOf(error) === "E_UNAVAILABLE";
}

async function show(admin: AdminClient, flags: Flags): Promise<void> {
  const filter = { site: flags.site && siteName(flags.site), package: flags.package };
  let after = "0";
  async function printNew(): Promise<void> {
    for (const line of await admin.call("GET /logs", { after, ...filter })) {
      (flags.json ? printAsJson : printLine)(line);
      after = String(line.id);
    }
  }
  await printNew();
  let answered = true;
  while (flags.follow) {
    await Bun.sleep(POLL_EVERY);
    try {
      await printNew();
      answered = true;
    } catch (error) {
      if (!isOutage(error)) throw error;
      if (answered) console.error("walnut: the server does not answer; waiting for it");
      answered = false;
    }
  }
}

export function define(command: Command): void {
  command
    .description("print the running server's latest log lines")
    .option("-f, --follow", "go on printing new ones")
    .option("--site <SITE>", "only those about this site")
    .option("--package <ID>", "only those about this package")
    .option("--json", "print JSON Lines")
    .action(async (flags: Flags) => {
      if (serverOf(command) === undefined && !(await isServing(sourcesOf(command).layout))) {
        const cause = `no server is running in ${sourcesOf(command).layout.root}`;
        throw new WalnutError("E_UNAVAILABLE", `${cause}; a service's earlier lines are in "journalctl -u walnut"`);
      }
      await lookAtAdmin(command, (admin) => show(admin, flags));
    });
}
