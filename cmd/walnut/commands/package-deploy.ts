import { statSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { Command } from "commander";
import { WalnutError } from "../../../internal/base/errors.ts";
import { isPackageId } from "../../../internal/config/package-id.ts";
import type { Outcome } from "../../../internal/packages/install/installer.ts";
import { ask, withAdmin } from "../local-admin.ts";
import { printOutcome } from "../package-report.ts";
import { print, printJson } from "../print.ts";
import { prepareUpload, send } from "../upload.ts";

interface Flags {
  as?: string;
  force?: true;
  json?: true;
}

function checked(id: string): string {
  if (isPackageId(id)) return id;
  throw new WalnutError("E_USAGE", `"${id}" is not a package id such as hello@example.com`);
}

async function deploy(command: Command, path: string, { as, force }: Flags): Promise<Outcome> {
  const { inspectPackage, leftOutOf } = await import("../../../internal/packages/install/package-folder.ts");
  const upload = await prepareUpload(path, { as: "package", skip: leftOutOf(path) });
  const own = statSync(path).isDirectory() ? inspectPackage(path, basename(resolve(path))).name : undefined;
  if (as === undefined && !isPackageId(own ?? ""))
    throw new WalnutError("E_USAGE", "the package has no id; give it one with --as hello@example.com");
  const id = checked(as ?? own ?? "");
  return withAdmin(command, async (admin) => {
    // A bad token is better learned before the upload than in the middle of it.
    const { source = "upload" } = await admin.call("GET /packages/:id", { id });
    if (as === undefined && source !== "upload")
      throw new WalnutError("E_CONFLICT", `${id} is installed from ${source}; to replace it, add --as ${id}`);
    return send(admin, "POST /packages/:id/deploy", { id, force }, upload);
  });
}

export function defineDeploying(command: Command): void {
  command
    .command("deploy")
    .description("put your own package on the server, in place of its last version")
    .argument("<DIR>", "the package's folder, or a tar, tar.gz or zip")
    .option("--as <ID>", "its id (default: the name in package.json, or the folder's)")
    .option("--force", "replace a package that was put there by hand")
    .option("--json", "print JSON")
    .action(async (path: string, flags: Flags) => {
      const outcome = await deploy(command, path, flags);
      if (flags.json) return printJson(outcome);
      printOutcome(outcome);
      if (outcome.change === "replaced") print(`To undo it: walnut package rollback ${outcome.id}`);
    });

  command
    .command("rollback")
    .description("return a package to the version that it replaced; its data stays as it is")
    .argument("<ID>", "the package, such as hello@example.com")
    .option("--json", "print JSON")
    .action(async (id: string, { json }: Flags) => {
      const outcome = await ask(command, "POST /packages/:id/rollback", { id: checked(id) });
      if (json) printJson(outcome);
      else print(`${id} is back at ${outcome.version ?? "the version before"}. Another rollback undoes this one.`);
    });
}
