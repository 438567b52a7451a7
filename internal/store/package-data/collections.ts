// Which collections a package has, and which of them are one person's.
import type { Sql } from "../sql.ts";
import { commit } from "./commit.ts";
import { indexesIn } from "./indexes.ts";
import { type Collection, IN_COLLECTION, IN_SCOPE, type Scope } from "./scope.ts";

/** No package can name this collection. It holds one document for each user, under the user's id. */
export const PREFERENCES = "";
/** Begins the stored name of a personal collection, and no name that a package may give. */
export const PERSONAL_MARK = "\x1f";

const REMOVE_AT_ONCE = 100;

export interface CollectionName {
  name: string;
  /** The user's id, if the collection is personal. */
  owner?: string | undefined;
}

export function storedName({ name, owner }: CollectionName): string {
  return owner === undefined ? name : PERSONAL_MARK + owner + PERSONAL_MARK + name;
}

export function parseName(stored: string): CollectionName {
  if (!stored.startsWith(PERSONAL_MARK)) return { name: stored };
  const [, owner, ...name] = stored.split(PERSONAL_MARK);
  return { name: name.join(PERSONAL_MARK), owner };
}

export function collectionsIn(sql: Sql) {
  /** The stored names that begin with the prefix and go on. It seeks each, and so reads no documents between. */
  async function* namesIn(table: string, scope: Scope, prefix: string, from = prefix): AsyncGenerator<string> {
    const next = `SELECT collection FROM ${table} WHERE ${IN_SCOPE} AND collection > ? ORDER BY collection LIMIT 1`;
    for (let after = from; ; ) {
      const row = await sql.one<{ collection: string }>(next, ...scope, after);
      if (!row?.collection.startsWith(prefix)) return;
      after = row.collection;
      yield after;
    }
  }

  async function remove(scope: Scope, collection: Collection, ids: string[]): Promise<number> {
    const removals = ids.map((id) => ({ collection, id }));
    return Number(await commit(sql, scope, { saves: [], removals, expected: [], revisions: [], quota: 0 }));
  }

  async function empty(scope: Scope, collection: Collection): Promise<number> {
    const some = `SELECT id FROM documents WHERE ${IN_COLLECTION} LIMIT ${REMOVE_AT_ONCE}`;
    for (let removed = 0; ; ) {
      const rows = await sql.all<{ id: string }>(some, ...collection);
      if (rows.length === 0) return removed;
      removed += await remove(
        scope,
        collection,
        rows.map(({ id }) => id),
      );
    }
  }

  async function dropIndexes(collection: Collection): Promise<void> {
    const indexes = indexesIn(sql);
    for (;;) {
      const [index] = await indexes.list(collection);
      if (!index) return;
      await indexes.dropSome(collection, index.id);
    }
  }

  return {
    /** Each package that has stored something on a site, and what its documents count against its quota. */
    scopes(): Promise<{ site: string; packageId: string; bytes: number }[]> {
      return sql.all(
        'SELECT site, package AS "packageId", data_bytes AS bytes FROM package_usage ORDER BY site, package',
      );
    },

    /** Those that hold a document: all of them, or one person's. Preferences are not among them. */
    async *list(scope: Scope, owner?: string, afterStored?: string): AsyncGenerator<CollectionName> {
      const prefix = storedName({ name: "", owner });
      for await (const stored of namesIn("documents", scope, prefix, afterStored)) yield parseName(stored);
    },

    remove,

    /** Deletes a person's personal collections and preferences. Resolves with the number of documents. */
    async purge(scope: Scope, owner: string): Promise<number> {
      const prefix = storedName({ name: "", owner });
      let removed = await remove(scope, [...scope, PREFERENCES], [owner]);
      for await (const name of namesIn("documents", scope, prefix)) removed += await empty(scope, [...scope, name]);
      for await (const name of namesIn("document_indexes", scope, prefix)) await dropIndexes([...scope, name]);
      return removed;
    },
  };
}
