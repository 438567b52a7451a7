import { expect, spyOn, test } from "bun:test";
import { join } from "node:path";
import { tempFolder } from "../../test/harness/basics.ts";
import { validate } from "../base/validate.ts";
import { Collections } from "../capabilities/data/collections.ts";
import { grantSchema } from "../capabilities/grant.ts";
import { readManifest } from "../capabilities/manifest.ts";
import { openSqlite } from "../store/sqlite.ts";
import { createStore } from "../store/store.ts";
import { ImportBatches } from "./import-batches.ts";

const notes = { name: "notes" };

/** Imports 201 documents over a stored `0`. `meanwhile` runs after the first batch, and the second then fails. */
async function failingImport(meanwhile) {
  const folder = tempFolder({ "package.json": "{}" });
  const store = createStore(openSqlite(join(folder, "walnut.db")));
  const [collections, rival] = [new Collections(store), new Collections(store)];
  const site = { name: "example.test" };
  const writer = {
    site,
    packageId: "a@example.test",
    grant: validate(grantSchema, { allow: "data" }),
    manifest: readManifest(folder),
  };
  const save = (id, by) => rival.save(writer, notes, id, { id, by });
  await save("0", "owner");
  const batches = new ImportBatches(collections, writer, folder);
  for (const id of Array.from({ length: 201 }, (_, n) => String(n)))
    await batches.add({ collection: notes, id, document: { id, by: "import" } }, Number(id) + 1);
  spyOn(collections, "commit")
    .mockImplementationOnce((...values) => rival.commit(...values))
    .mockImplementationOnce(async () => {
      await meanwhile({ save, collections });
      throw new Error("the disk failed");
    });
  const { message } = await batches.store().catch((error) => error);
  const authors = await Promise.all(["0", "1", "2"].map(async (id) => (await rival.get(writer, notes, id))?.by));
  await store.close();
  return { message, authors };
}

test("undoing an import keeps what the package has written since", async () => {
  expect(await failingImport(({ save }) => save("1", "package"))).toEqual({
    message: "the disk failed. Nothing was imported",
    authors: ["owner", "package", undefined],
  });
});

test("an import that cannot be undone says which lines are in", async () => {
  expect(await failingImport(({ collections }) => void collections.commit.mockRejectedValue(new Error()))).toEqual({
    message: "the disk failed. The lines up to line 200 were imported, and could not be undone",
    authors: ["import", "import", "import"],
  });
});
