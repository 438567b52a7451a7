import type { Command } from "commander";
import { formatTime } from "../../../internal/base/clock.ts";
import type { Status } from "../../../internal/monitoring/status.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

function section(title: string, rows: string[][]): void {
  if (rows.length > 0) print("", title, ...columns(rows).map((line) => `  ${line}`));
}

function describe({
  version,
  root,
  running,
  domain,
  sites,
  certificates,
  backups,
  network = [],
  attention,
}: Status): void {
  print(`Walnut ${version} is ${running ? "serving" : "stopped, with its data in"} ${root}`);
  if (!running) print('Start it with "walnut serve", or for good with "sudo walnut service install".');
  print(domain ? `Domain: ${domain}` : 'It has no domain yet; run "walnut setup".');
  const ready = certificates.filter(({ state }) => state === "ready");
  if (domain) print(`Certificates: ${ready.length} of ${certificates.length} ready`);
  if (backups) {
    const last = backups.lastGoodAt ? `last good one ${formatTime(backups.lastGoodAt)}` : "no good one yet";
    print(`Backups: to ${backups.to}, ${last}${backups.running ? ", and one is being made" : ""}`);
  }
  section(
    "Sites",
    sites.map(({ url, apis }) => [url, apis.join(", ")]),
  );
  section(
    "Network",
    network.filter(({ level }) => level === "ok").map(({ detail }) => [detail]),
  );
  section(
    "Needs attention",
    attention.map(({ level, message }) => [level === "error" ? "error" : "warning", message]),
  );
}

export function define(command: Command): void {
  command
    .description("show what is served, and what needs attention")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      (json ? printJson : describe)(await ask(command, "GET /status"));
    });
}
