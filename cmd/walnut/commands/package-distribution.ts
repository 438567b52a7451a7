import { existsSync, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { Command } from "commander";
import { messageOf, WalnutError } from "../../../internal/base/errors.ts";
import { printable } from "../../../internal/base/log.ts";
import type { InstallOptions, Outcome } from "../../../internal/packages/install/installer.ts";
import { parseSource, unknownSource } from "../../../internal/packages/install/source.ts";
import type { AdminClient } from "../admin-client.ts";
import { addPassphraseOption, loadPrivateKey } from "../key-input.ts";
import { ask, withAdmin } from "../local-admin.ts";
import { printList, printOutcome, printPublication, printRemoval } from "../package-report.ts";
import { print, printJson } from "../print.ts";
import { prepareUpload, send } from "../upload.ts";

type Flags = InstallOptions & { json?: true };

function addTerms(command: Command): Command {
  return command
    .option("--allow-unsigned", "accept a package that has no signature")
    .option("--trust-key <ID>", "the key that must have signed it; replaces the pinned one")
    .option("--digest <SHA256>", "accept exactly this archive, whatever the publisher says")
    .option("--payment-token <TOKEN>", "for a package that requires payment")
    .option("--pingback", "tell the publisher of the install")
    .option("--from <URL>", "read the publisher's index from this address, such as a mirror")
    .option("--dry-run", "check everything, and change nothing")
    .option("--json", "print JSON");
}

async function install(admin: AdminClient, source: string, options: InstallOptions): Promise<Outcome> {
  // A folder that happens to have a package's name must not stand in for its publisher.
  const isFile = existsSync(source) && statSync(source).isFile();
  if (parseSource(source) && !isFile) return admin.call("POST /packages", { source, ...options });
  if (!existsSync(source)) throw unknownSource(source);
  if (options.digest || options.trustKey)
    throw new WalnutError("E_USAGE", "--digest and --trust-key are for names and URLs");
  const { leftOutOf } = await import("../../../internal/packages/install/package-folder.ts");
  // The folder's name travels along, since it may be the package's id.
  const wrapper = basename(resolve(source)).replace(/^\.+/, "");
  const upload = await prepareUpload(source, { as: wrapper, skip: leftOutOf(source) });
  const { as, force = false, dryRun = false } = options;
  const origin = upload.isFolder ? { folder: resolve(source) } : { file: resolve(source) };
  return send(admin, "POST /packages/upload", { force, dryRun, as: as || undefined, ...origin }, upload);
}

/** One package's failure does not keep the others from being updated. */
async function updateAll(admin: AdminClient, options: InstallOptions): Promise<Outcome[]> {
  if (options.paymentToken || options.trustKey || options.digest || options.from) {
    throw new WalnutError("E_USAGE", "--payment-token, --trust-key, --digest and --from are for one package; name it");
  }
  const outcomes: Outcome[] = [];
  for (const { id, source, keyId } of await admin.call("GET /packages")) {
    if (!source || source === "upload") continue;
    // Leave for one unsigned package must not let a signed one lose its signature.
    const allowUnsigned = options.allowUnsigned && !keyId;
    try {
      outcomes.push(await admin.call("POST /packages/:id/update", { id, ...options, allowUnsigned }));
    } catch (error) {
      console.error(`walnut: ${id}: ${printable(messageOf(error))}`);
      process.exitCode = 1;
    }
  }
  return outcomes;
}

export function defineDistribution(command: Command): void {
  addTerms(command.command("install").description("install a package; it runs nothing and grants nothing"))
    .argument("<SOURCE>", "hello@example.com[#VERSION], ./FOLDER, an archive, a URL or a git URL")
    .option("--as <ID>", "its id: where it has none, should get another, or replaces one from elsewhere")
    .option("--force", "replace a package that was put there by hand")
    .action(async (source: string, { json, ...options }: Flags) => {
      const outcome = await withAdmin(command, (admin) => install(admin, source, options));
      if (json) printJson(outcome);
      else printOutcome(outcome, options.dryRun);
    });

  addTerms(command.command("update").description("install the newest version, and show what more it wants"))
    .argument("[ID]", "one package (default: all that came by name or URL)")
    .action(async (id: string | undefined, { json, ...options }: Flags) => {
      const outcomes = await withAdmin(command, async (admin) =>
        id ? [await admin.call("POST /packages/:id/update", { id, ...options })] : updateAll(admin, options),
      );
      if (json) return printJson(outcomes);
      for (const outcome of outcomes) printOutcome(outcome, options.dryRun);
      if (outcomes.length === 0 && !process.exitCode) print("No package came by name or URL.");
    });

  command
    .command("list")
    .description("list the installed packages")
    .option("--json", "print JSON")
    .action(async ({ json }: Flags) => (json ? printJson : printList)(await ask(command, "GET /packages")));

  command
    .command("remove")
    .argument("<ID>", "the package, such as hello@example.com")
    .description("remove a package, and keep its data")
    .option("--purge", "also delete its documents, files, jobs and keys, on every site")
    .option("--force", "remove a package that was put there by hand")
    .action(async (id: string, options: { purge?: true; force?: true }) =>
      printRemoval(await ask(command, "DELETE /packages/:id", { id, ...options }), options.purge),
    );

  addPassphraseOption(command.command("publish").description("sign a package, and add it to a publisher's site"))
    .argument("<DIR>", "the package's folder")
    .requiredOption("--key <KEY>", 'the private key, from "walnut key generate"')
    .requiredOption("--out <SITE_DIR>", "the folder that the publisher's domain serves")
    .option("--as <ID>", "its name (default: the one in package.json, or the folder's)")
    .option("--json", "print JSON")
    .action(async (path: string, flags: { key: string; out: string } & Flags, self: Command) => {
      const { publishPackage } = await import("../../../internal/packages/install/publish.ts");
      const publication = await publishPackage(path, await loadPrivateKey(self, flags.key), flags.out, flags.as);
      (flags.json ? printJson : printPublication)(publication);
    });
}
