import type { Command } from "commander";
import { develop, summaryOf } from "../../../internal/appliance/dev.ts";
import { log } from "../../../internal/base/log.ts";
import { type DevOptions, projectAt } from "../../../internal/dev/project.ts";
import { leaveRootFor } from "../../../internal/dev/sudo.ts";
import { clientOf } from "../admin-client.ts";
import { flagsOf } from "../option-flags.ts";
import { columns, print } from "../print.ts";

export function define(command: Command): void {
  command
    .description("serve a folder at <name>.localhost, with no setup")
    .argument("[DIR]", "a site, a package or a whole root (default: the working folder)")
    .option("--port <PORT>", "HTTP port (default: the first free one from 8080)")
    .option("--spa", "answer page navigations that match no file with index.html")
    .option("--app", "run the folder as a Node-style app, NOT sandboxed")
    .action(async (folder: string | undefined, { port, ...options }: DevOptions & { port?: string }) => {
      const flags = flagsOf(command);
      const path = folder ?? flags.root ?? ".";
      leaveRootFor(path);
      const project = projectAt(path, options, process.env);
      const core = await develop(project, {
        ...flags,
        "http-port": port ?? flags["http-port"] ?? process.env.WALNUT_HTTP_PORT,
      });
      const { sites, previews } = await summaryOf(core);
      const rows = sites.flatMap(({ url, apis, token }) => [
        ...(url ? [["  Site", url]] : []),
        ...apis.map((api) => ["  API", api]),
        ...(token ? [["  Token", token]] : []),
      ]);
      print("", ...columns([...rows, ...previews.map((url) => ["  Preview", url]), ["  Data", project.root]]), "");
      if (process.platform !== "linux")
        log.warn("packages are NOT confined on this system; run only code that you trust");
      const { problems } = await clientOf(core.admin).call("GET /check");
      // The log has the mistakes in site files already.
      for (const problem of problems) if (!core.sites.problems.includes(problem)) log.warn(problem);
    });
}
