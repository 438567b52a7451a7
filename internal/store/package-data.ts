import type { Sql } from "./sql.ts";

export type Collection = readonly [site: string, packageId: string, name: string];
export type Document = { id: string } & Record<string, unknown>;

const IN_COLLECTION = "site = ? AND package = ? AND collection = ?";

export function packageDataStores(sql: Sql) {
  return {
    documents: {
      async get(collection: Collection, id: string): Promise<Document | undefined> {
        const select = `SELECT body FROM documents WHERE ${IN_COLLECTION} AND id = ?`;
        const row = await sql.one<{ body: string }>(select, ...collection, id);
        return row && JSON.parse(row.body);
      },

      async find(collection: Collection, where: Record<string, unknown>, limit: number): Promise<Document[]> {
        const fields = Object.entries(where);
        const rows = await sql.all<{ body: string }>(
          `SELECT body FROM documents WHERE ${IN_COLLECTION} ${" AND body -> ? = ?".repeat(fields.length)}
           ORDER BY id LIMIT ?`,
          ...collection,
          ...fields.flatMap(([field, value]) => [`$.${JSON.stringify(field)}`, JSON.stringify(value)]),
          limit,
        );
        return rows.map(({ body }) => JSON.parse(body));
      },

      async save(collection: Collection, document: Document): Promise<void> {
        await sql.run(
          `INSERT INTO documents (site, package, collection, id, body) VALUES (?, ?, ?, ?, ?)
           ON CONFLICT (site, package, collection, id) DO UPDATE SET body = excluded.body`,
          ...collection,
          document.id,
          JSON.stringify(document),
        );
      },

      async destroy(collection: Collection, id: string): Promise<boolean> {
        return (await sql.run(`DELETE FROM documents WHERE ${IN_COLLECTION} AND id = ?`, ...collection, id)) === 1;
      },
    },
  };
}

export type PackageDataStores = ReturnType<typeof packageDataStores>;
