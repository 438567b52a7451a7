import { statSync } from "node:fs";
import type { Command } from "commander";
import { WalnutError } from "../../../internal/base/errors.ts";
import { listData } from "../data-listing.ts";
import { type PlaceFlags, placeOf } from "../data-place.ts";
import { lookAtAdmin, withAdmin } from "../local-admin.ts";
import { counted, print, printJson, printStream } from "../print.ts";

type Flags = PlaceFlags & { user?: string };

function standardInput(what: string): ReadableStream<Uint8Array> {
  if (process.stdin.isTTY) throw new WalnutError("E_USAGE", `give ${what}, or pipe it in`);
  return Bun.stdin.stream();
}

function openFile(path: string): ReadableStream<Uint8Array> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats || stats.isDirectory()) throw new WalnutError("E_NOT_FOUND", `there is no file at ${path}`);
  return Bun.file(path).stream();
}

export function define(command: Command): void {
  command.description("read, change, export and import a package's documents");

  const below = (name: string, description: string): Command =>
    command
      .command(name)
      .description(description)
      .option("--site <SITE>", "the site, if there are several")
      .option("--package <ID>", "the package, if there are several")
      .option("--user <EMAIL>", "whose personal collection; an id works too");

  below("list", "list a collection's documents; with none, the collections and quotas")
    .argument("[COLLECTION]", "its name")
    .option("--search <WORDS>", "only documents that have these words, in any field")
    .option("--where <JSON>", `only those that find would give, such as '{"stars >=": 3}'`)
    .option("--limit <N>", "at most this many; the default is 100")
    .option("--files", "list the package's files instead")
    .option("--jobs", "list its jobs instead")
    .option("--json", "print JSON")
    .action((collection: string | undefined, flags: Flags) =>
      lookAtAdmin(command, (admin) => listData(admin, collection, flags)),
    );

  below("get", "print a document")
    .argument("<COLLECTION>", "its collection")
    .argument("<ID>", "its id")
    .action((collection: string, id: string, flags: Flags) =>
      lookAtAdmin(command, async (admin) => {
        const address = { ...(await placeOf(admin, flags)), collection, id, user: flags.user };
        printJson((await admin.call("GET /data/:site/:package/document", address)).document);
      }),
    );

  below("put", "add a document, or replace the one with its id")
    .argument("<COLLECTION>", "its collection")
    .argument("[JSON]", "the document; the default is standard input")
    .action((collection: string, json: string | undefined, flags: Flags) =>
      withAdmin(command, async (admin) => {
        const body = json === undefined || json === "-" ? standardInput("the document") : new Blob([json]).stream();
        const address = { ...(await placeOf(admin, flags)), collection, user: flags.user };
        const { id, replaced } = await admin.upload("PUT /data/:site/:package/document", address, body);
        print(`${replaced ? "Replaced" : "Added"} ${id} in ${collection}.`);
      }),
    );

  below("remove", "remove a document")
    .argument("<COLLECTION>", "its collection")
    .argument("<ID>", "its id")
    .action((collection: string, id: string, flags: Flags) =>
      withAdmin(command, async (admin) => {
        const address = { ...(await placeOf(admin, flags)), collection, id, user: flags.user };
        await admin.call("DELETE /data/:site/:package/document", address);
        print(`Removed ${id} from ${collection}.`);
      }),
    );

  below("export", "print the documents and preferences as JSON Lines")
    .argument("[COLLECTION]", "only this collection")
    .action((collection: string | undefined, flags: Flags) =>
      lookAtAdmin(command, async (admin) => {
        const selection = { ...(await placeOf(admin, flags)), collection, user: flags.user };
        await printStream(await admin.download("GET /data/:site/:package/export", selection));
      }),
    );

  below("import", "add or replace the documents of an export; a bad line changes nothing")
    .argument("<FILE>", "JSON Lines, or - for standard input")
    .option("--into <COLLECTION>", "each line is a bare document, for this collection")
    .action((file: string, flags: Flags & { into?: string }) => {
      const body = file === "-" ? standardInput("a file") : openFile(file);
      return withAdmin(command, async (admin) => {
        const place = await placeOf(admin, flags);
        const target = { ...place, into: flags.into, user: flags.user };
        const { added, replaced } = await admin.upload("POST /data/:site/:package/import", target, body);
        print(`Added ${counted(added, "document")} and replaced ${replaced}, for ${place.package} on ${place.site}.`);
      });
    });
}
