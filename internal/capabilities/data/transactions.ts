// The guest keeps what a transaction reads and writes, so the host holds nothing for it until the commit.
import * as v from "valibot";
import { keys } from "../../base/validate.ts";
import type { Position } from "../../store/package-data/documents.ts";
import { type Caller, type Methods, method } from "../capability.ts";
import { boundedJson, type Fields, fields, name, overQuota } from "../scope.ts";
import type { Collections, Version } from "./collections.ts";
import { matches } from "./conditions.ts";
import type { Query } from "./plan.ts";
import { limitOf, nameOf, QUERY_KINDS, queryOf, resultOf, runQuery, search, target } from "./queries.ts";
import { compare, type Page } from "./search.ts";
import { keyOf } from "./sort-key.ts";

const MAX_BYTES = 12 * 1024 * 1024;
const MAX_QUERIES = 32;

const version = v.pipe(
  keys({ ...target, id: name, document: v.nullable(fields) }),
  v.check(({ id, document }) => !document || document.id === id, "must have the id of its document"),
);
/** `written` has the ids that the transaction had written by then, whose stored documents do not count. */
const storedQuery = { ...search, kind: v.picklist(QUERY_KINDS), written: v.array(name) };
const commit = keys({
  reads: v.array(version),
  writes: v.pipe(
    v.array(version),
    v.check(
      (all) => new Set(all.map((one) => [one.personal, one.collection, one.id].join("\0"))).size === all.length,
      "has a document twice",
    ),
  ),
  queries: v.pipe(
    v.array(keys({ ...storedQuery, digest: v.string() })),
    v.maxLength(MAX_QUERIES, `must be at most ${MAX_QUERIES} in one transaction`),
  ),
});

type StoredQuery = v.InferOutput<v.ObjectSchema<typeof storedQuery, undefined>>;

const digestOf = (found: number | Page): string => Bun.CryptoHasher.hash("sha256", JSON.stringify(found), "base64url");

function requireFew(caller: Caller, documents: number): void {
  const { transaction } = caller.grant.data;
  if (documents > transaction)
    throw overQuota(caller, `${transaction} documents in one transaction`, "data.transaction");
}

/** Puts the documents that a transaction is about to write in their places among the stored ones. */
function merge(stored: Page, unsaved: Fields[], { order, descending, after }: Query, limit: number): Page {
  const positionOf = (document: Fields): Position => [keyOf(document, order), String(document.id)];
  const inOrder = (a: Position, b: Position): number => (descending ? compare(b, a) : compare(a, b));
  const isOnPage = (at: Position): boolean =>
    (!after || inOrder(after, at) < 0) && (!stored.next || inOrder(at, stored.next) < 0);
  const all = [...stored.items, ...unsaved.filter((document) => isOnPage(positionOf(document)))]
    .map((document) => ({ document, at: positionOf(document) }))
    .sort((a, b) => inOrder(a.at, b.at));
  const next = all.length > limit ? all[limit - 1]?.at : stored.next;
  return { items: all.slice(0, limit).map(({ document }) => document), next };
}

export function transactionMethods(collections: Collections): Methods {
  function readStored(caller: Caller, input: StoredQuery): Promise<number | Page> {
    requireFew(caller, input.written.length);
    const query = queryOf(input.kind, input);
    const written = new Set<unknown>(input.written);
    const conditions = [...query.conditions, { field: "id", holds: (id: unknown) => !written.has(id) }];
    return runQuery(collections, caller, input.kind, input, { ...query, conditions });
  }

  return {
    queryInTransaction: method(keys({ ...storedQuery, unsaved: v.array(fields) }), async (caller, input) => {
      requireFew(caller, input.unsaved.length);
      boundedJson(input.unsaved, "the transaction", MAX_BYTES);
      const { kind } = input;
      const query = queryOf(kind, input);
      const stored = await readStored(caller, input);
      const unsaved = input.unsaved.filter((document) => matches(document, query.conditions));
      const found =
        typeof stored === "number" ? stored + unsaved.length : merge(stored, unsaved, query, limitOf(kind, input));
      return { result: resultOf(kind, input, found), digest: digestOf(stored) };
    }),

    /** False if something that was read has changed. */
    commit: method(commit, async (caller, { reads, writes, queries }) => {
      requireFew(caller, Math.max(reads.length, writes.length));
      boundedJson([...reads, ...writes], "the transaction", MAX_BYTES);
      const named = (one: v.InferOutput<typeof version>): Version => ({ ...one, collection: nameOf(caller, one) });
      const outcome = await collections.commit(caller, {
        reads: reads.map(named),
        writes: writes.map(named),
        queries: queries.map((query) => ({
          collection: nameOf(caller, query),
          isUnchanged: async () => digestOf(await readStored(caller, query)) === query.digest,
        })),
      });
      return outcome !== "changed";
    }),
  };
}
