import { WalnutError } from "../../base/errors.ts";
import type { Data } from "../types/data.ts";

type Row = Record<string, unknown>;
type Id = string | number;

/** An entry of models.js. */
export interface Table {
  tablename: string;
  modelname?: string;
  idname?: string;
}

interface FindOptions {
  limit?: number;
  orderBy?: string;
  orderByDesc?: string;
}

interface Model {
  create(idOrRow: Id | Row, row?: Row): Promise<Row>;
  upsert(idOrRow: Id | Row, row?: Row): Promise<Row>;
  save(row: Row): Promise<Row>;
  get(id: Id): Promise<Row | null>;
  find(where?: Row | null, options?: FindOptions): Promise<Row[]>;
  destroy(idOrRow: Id | Row): Promise<boolean>;
}

export type Models = Record<string, Model>;

/** What models.js exports: a list of tables, or an object with that list as `models`. */
export function tablesOf(exported: unknown): Table[] {
  const tables: unknown = Object(exported).models ?? exported;
  if (Array.isArray(tables) && tables.every((table) => typeof table?.tablename === "string")) return tables;
  throw new WalnutError("E_INVALID", 'models.js must export a list such as [{ tablename: "notes", idname: "id" }]');
}

function modelName({ tablename, modelname }: Table): string {
  return modelname ?? tablename.replace(/(?:^|_)(.)/g, (_, first: string) => first.toUpperCase());
}

function modelOver(data: Data, { tablename, idname = "id" }: Table): Model {
  const collection = data.collection(tablename);

  // A document's `id` is its key. Where the table's key has another name, the row's own `id` moves aside.
  const fieldOf = (name: string): string => (name === "id" && idname !== "id" ? "rowId" : name);
  const toFields = (row: Row): Row =>
    Object.fromEntries(Object.entries(row).map(([name, value]) => [fieldOf(name), value]));

  function toRow(document: Row): Row {
    if (idname === "id") return document;
    const { id: _, rowId, ...rest } = document;
    return rowId === undefined ? rest : { ...rest, id: rowId };
  }

  function toDocument(idOrRow: Id | Row, fields?: Row): Row & { id: string } {
    const row = typeof idOrRow === "object" ? idOrRow : { ...fields, [idname]: idOrRow };
    const id = row[idname] ?? Bun.randomUUIDv7();
    const now = Date.now();
    return { createdAt: now, ...toFields(row), updatedAt: now, [idname]: id, id: String(id) };
  }

  const upsert: Model["upsert"] = async (idOrRow, row) => toRow(await collection.save(toDocument(idOrRow, row)));

  return {
    create: async (idOrRow, row) => toRow(await collection.create(toDocument(idOrRow, row))),
    upsert,
    save: upsert,
    get: (id) => collection.get(String(id)).then((document) => document && toRow(document)),
    async find(where, { limit, orderByDesc, orderBy = orderByDesc } = {}) {
      const options = { limit, orderBy: orderBy && fieldOf(orderBy), descending: Boolean(orderByDesc) };
      return (await collection.find(toFields(where ?? {}), options)).map(toRow);
    },
    destroy: (idOrRow) => collection.destroy(String(typeof idOrRow === "object" ? idOrRow[idname] : idOrRow)),
  };
}

/** Each table as a collection, under a name such as `ComExampleNotes` for `com_example_notes`. */
export function modelsOver(data: Data, tables: readonly Table[]): Models {
  return Object.fromEntries(tables.map((table) => [modelName(table), modelOver(data, table)]));
}
