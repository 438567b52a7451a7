import type { Command } from "commander";
import type { Reply } from "../../../internal/appliance/admin-api.ts";
import { formatBytes } from "../../../internal/base/text.ts";
import { siteName, wholeNumber } from "../flag-values.ts";
import { lookAtAdmin, withAdmin } from "../local-admin.ts";
import { columns, counted, print, printJson } from "../print.ts";

function printReleases(releases: Reply<"GET /sites/:name/releases">): void {
  const rows = releases.map(({ release, live, time = "", files = 0, bytes = 0 }) => [
    String(release),
    time.replace(/T(\d\d:\d\d).*/, " $1 UTC"),
    counted(files, "file"),
    formatBytes(bytes),
    live ? "live" : "",
  ]);
  print(...(rows.length > 0 ? columns(rows) : ['The site has no releases; make one with "walnut deploy".']));
}

function printServed({ url, release, pages }: Reply<"POST /sites/:name/rollback">): void {
  print(`${url} serves ${release === null ? pages : `release ${release}`} again`);
}

export function define(command: Command): void {
  command
    .description("return a site to the release before")
    .argument("<HOST>", "the site")
    .argument("[RELEASE]", "the number of any kept release, older or newer", wholeNumber)
    .option("--list", "list the kept releases, and change nothing")
    .option("--json", "print JSON")
    .action((host: string, release: number | string | undefined, { list, json }: { list?: true; json?: true }) =>
      (list ? lookAtAdmin : withAdmin)(command, async (admin) => {
        const name = siteName(host);
        // What is not a number goes as typed, for the server to refuse.
        const input = { name, release: release as number | undefined };
        if (list) (json ? printJson : printReleases)(await admin.call("GET /sites/:name/releases", { name }));
        else (json ? printJson : printServed)(await admin.call("POST /sites/:name/rollback", input));
      }),
    );
}
