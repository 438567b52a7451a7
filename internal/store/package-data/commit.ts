// Writes to a package's documents: all or none, and only if what they were based on is unchanged.
import type { Sql, Statement } from "../sql.ts";
import { addEntry, type Entry, refuseOtherIndexes, removeEntries } from "./indexes.ts";
import {
  type Collection,
  charge,
  IN_COLLECTION,
  IN_SCOPE,
  type Refusal,
  refuseIf,
  type Scope,
  writeScope,
} from "./scope.ts";

interface DocumentKey {
  collection: Collection;
  id: string;
}

export interface Save extends DocumentKey {
  body: string;
  /** One for each index of the collection. */
  entries: Entry[];
}

export interface Expectation extends DocumentKey {
  /** Null if there must be no such document. */
  body: string | null;
}

/** A count that every write to the collection raises. */
export type Revision = readonly [bucket: number, count: number];

/** It names a document at most once among `saves` and `removals`. */
export interface Change {
  saves: Save[];
  removals: DocumentKey[];
  expected: Expectation[];
  revisions: Revision[];
  quota: number;
}

export const ONE_DOCUMENT = `FROM documents WHERE ${IN_COLLECTION} AND id = ?`;
const REVISION = `SELECT revision FROM collection_revisions WHERE ${IN_SCOPE} AND bucket = ?`;
const REVISE = `INSERT INTO collection_revisions (site, package, bucket, revision) VALUES (?, ?, ?, 1)
  ON CONFLICT (site, package, bucket) DO UPDATE SET revision = collection_revisions.revision + 1`;
const UPSERT = `INSERT INTO documents (site, package, collection, id, size, body) VALUES (?, ?, ?, ?, ?, ?)
  ON CONFLICT (site, package, collection, id) DO UPDATE SET size = excluded.size, body = excluded.body`;
// About what a row and its place in the primary key take on disk.
const ROW_BYTES = 128;
// Collections share their counts, so that a package cannot grow the table by naming ever more of them.
const BUCKETS = 256;

const bucketOf = ([, , name]: Collection): number => Bun.hash.crc32(name) % BUCKETS;

/** What a document counts against the quota. */
export function sizeOf({ body, entries }: Save): number {
  const keys = entries.flatMap((entry) => ("words" in entry ? entry.words : entry.key));
  return keys.reduce((sum, key) => sum + ROW_BYTES + key.length, ROW_BYTES + Buffer.byteLength(body));
}

function refuseUnexpected({ collection, id, body }: Expectation): Statement {
  if (body === null) return refuseIf("changed", `EXISTS (SELECT 1 ${ONE_DOCUMENT})`, ...collection, id);
  return refuseIf("changed", `NOT EXISTS (SELECT 1 ${ONE_DOCUMENT} AND body = ?)`, ...collection, id, body);
}

function resize(scope: Scope, { collection, id }: DocumentKey, size: number, quota?: number): Statement[] {
  return charge(scope, "data_bytes", size, [`SELECT size ${ONE_DOCUMENT}`, ...collection, id], quota);
}

export async function revisionOf(sql: Sql, collection: Collection): Promise<Revision> {
  const bucket = bucketOf(collection);
  const row = await sql.one<{ revision: number }>(REVISION, collection[0], collection[1], bucket);
  return [bucket, row?.revision ?? 0];
}

/** Resolves with the refusal, or with how many of the documents to remove were there. */
export async function commit(sql: Sql, scope: Scope, change: Change): Promise<Refusal | number> {
  const { saves, removals, expected, revisions, quota } = change;
  const written = [...removals, ...saves];
  const indexed = [...removals, ...saves.filter(({ entries }) => entries.length > 0)];
  const statements: Statement[] = [
    ...expected.map(refuseUnexpected),
    ...revisions.map((revision) => refuseIf("changed", `COALESCE((${REVISION}), 0) <> ?`, ...scope, ...revision)),
    ...new Set(written.map(({ collection }) => bucketOf(collection)))
      .values()
      .map((bucket): Statement => [REVISE, ...scope, bucket]),
    // The old goes first, so that it makes room, and two documents can swap a unique value.
    ...removals.flatMap((removal) => resize(scope, removal, 0)),
    ...indexed.flatMap(({ collection, id }) => removeEntries(collection, id)),
    ...saves.flatMap((save): Statement[] => {
      const { collection, id, body, entries } = save;
      const size = sizeOf(save);
      return [
        refuseOtherIndexes(collection, entries),
        ...resize(scope, save, size, quota),
        [UPSERT, ...collection, id, size, body],
        ...entries.flatMap((entry) => addEntry(collection, entry)),
      ];
    }),
    ...removals.map(({ collection, id }): Statement => [`DELETE ${ONE_DOCUMENT}`, ...collection, id]),
  ];
  const outcome = await writeScope(sql, scope, statements);
  return typeof outcome === "string" ? outcome : outcome.slice(outcome.length - removals.length).filter(Boolean).length;
}
