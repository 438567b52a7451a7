import type { Command } from "commander";
import { LeftOut } from "../../../internal/base/disk/publishable.ts";
import { printable } from "../../../internal/base/log.ts";
import { formatBytes } from "../../../internal/base/text.ts";
import { siteName } from "../flag-values.ts";
import { withAdmin } from "../local-admin.ts";
import { counted, print, printJson } from "../print.ts";
import { prepareUpload, send } from "../upload.ts";

export function define(command: Command): void {
  command
    .description("publish static files as a site's next release")
    .argument("<DIR>", "a folder, or a tar, tar.gz or zip")
    .requiredOption("--to <HOST>", "the site, such as example.com or example.com/docs; made if it is new")
    .option("--json", "print JSON")
    .action(async (path: string, { to, json }: { to: string; json?: true }) => {
      const leftOut = new LeftOut();
      const upload = await prepareUpload(path, { skip: leftOut.skip });
      const name = siteName(to);
      const result = await withAdmin(command, async (admin) => {
        // A bad token or site is better learned before the upload than in the middle of it.
        await admin.call("GET /sites/:name/releases", { name });
        return send(admin, "POST /sites/:name/releases", { name, unwrap: !upload.isFolder }, upload);
      });
      // An older server sends none.
      const warnings = [...(result.warnings ?? []), ...leftOut.warnings()];
      if (json) return printJson({ ...result, warnings });
      const { release, files, bytes, url, displaced } = result;
      print(`Published release ${release} (${counted(files, "file")}, ${formatBytes(bytes)}) at ${url}`);
      if (displaced) print(`${displaced} is kept, but no longer served; "walnut rollback" returns to it.`);
      for (const warning of warnings) console.error(`warning: ${printable(warning)}`);
    });
}
