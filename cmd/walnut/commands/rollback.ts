import type { Command } from "commander";
import { formatBytes } from "../../../internal/base/text.ts";
import type { Release } from "../../../internal/deploy/releases.ts";
import type { RolledBack } from "../../../internal/deploy/routes.ts";
import { wholeNumber } from "../flag-values.ts";
import { lookAtAdmin } from "../local-admin.ts";
import { columns, counted, print, printJson } from "../print.ts";
import { addServerOption, withServer } from "../remote-admin.ts";
import { sitePath } from "../site-path.ts";

function printReleases(releases: Release[]): void {
  const rows = releases.map(({ release, live, time = "", files = 0, bytes = 0 }) => [
    String(release),
    time.replace(/T(\d\d:\d\d).*/, " $1 UTC"),
    counted(files, "file"),
    formatBytes(bytes),
    live ? "live" : "",
  ]);
  print(...(rows.length > 0 ? columns(rows) : ['The site has no releases; make one with "walnut deploy".']));
}

function printServed({ url, release, pages }: RolledBack): void {
  print(`${url} serves ${release === null ? pages : `release ${release}`} again`);
}

export function define(command: Command): void {
  addServerOption(command)
    .description("return a site to the release before")
    .argument("<HOST>", "the site")
    .argument("[RELEASE]", "the number of any kept release, older or newer", wholeNumber)
    .option("--list", "list the kept releases, and change nothing")
    .option("--json", "print JSON")
    .action((host: string, release: number | string | undefined, { list, json }: { list?: true; json?: true }) =>
      withServer(
        command,
        async (admin) => {
          const site = sitePath(host);
          if (list) (json ? printJson : printReleases)(await admin.call("GET", `${site}/releases`));
          else (json ? printJson : printServed)(await admin.call("POST", `${site}/rollback`, { release }));
        },
        list && lookAtAdmin,
      ),
    );
}
