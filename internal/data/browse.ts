// A page of a collection, for the owner.
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { matches, parseWhere } from "../capabilities/data/conditions.ts";
import { type Fields, storableText } from "../capabilities/scope.ts";
import { storedName } from "../store/package-data/collections.ts";
import { BUILT_IN_ISSUER, userId } from "../tokens/claims.ts";
import { type Dataset, ownerOf } from "./dataset.ts";
import { parseObject, versionOf } from "./document-json.ts";
import type { Item, Page } from "./schemas.ts";
import { type Cursor, type Found, walk } from "./walk.ts";

// One reply stays quick and small, however rare the word or large the documents.
const PAGE = { examined: 5000, examinedBytes: 16 * 1024 * 1024, bytes: 2 * 1024 * 1024 };

interface Query {
  collection: string;
  user?: string | undefined;
  search?: string | undefined;
  where?: string | undefined;
  after?: string | undefined;
  limit: number;
}

const cursorSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.strictTuple([v.pipe(storableText, v.nonEmpty()), storableText]),
);

function readCursor(after: string): Cursor {
  const read = v.safeParse(cursorSchema, Buffer.from(after, "base64url").toString());
  if (read.success) return read.output;
  throw new WalnutError("E_INVALID", 'after must be the "next" of an earlier page');
}

function cursorAt({ collection, id }: Found): string {
  return Buffer.from(JSON.stringify([storedName(collection), id])).toString("base64url");
}

function textIn(value: unknown): string {
  return value instanceof Object ? Object.values(value).map(textIn).join(" ") : String(value ?? "");
}

/** `search` is `matches`, over every value of the document. */
function filterOf({ search, where }: Query): (document: Fields) => boolean {
  const conditions = parseWhere(where === undefined ? {} : parseObject(where, "where"));
  const [words] = search ? parseWhere({ "search matches": search }) : [];
  return (document) => matches(document, conditions) && (words?.holds(textIn(document)) ?? true);
}

async function withEmails({ store, scope: [site] }: Dataset, items: Item[]): Promise<Item[]> {
  if (!items.some(({ user }) => user)) return items;
  const emails = new Map<string | undefined, string>();
  for (const { email, subjects } of await store.users.list()) {
    if (subjects[site]) emails.set(userId(BUILT_IN_ISSUER, subjects[site]), email);
  }
  return items.map((item) => ({ ...item, email: emails.get(item.user) }));
}

export async function browse(dataset: Dataset, query: Query): Promise<Page<Item>> {
  const passes = filterOf(query);
  const wanted = { collection: query.collection, owner: query.user && (await ownerOf(dataset, query.user)) };
  const items: Item[] = [];
  let [examined, examinedBytes, bytes] = [0, 0, 0];
  let last: Found | undefined;
  for await (const found of walk(
    dataset.store,
    dataset.scope,
    wanted,
    query.after ? readCursor(query.after) : undefined,
  )) {
    const isFull = items.length === query.limit || bytes > PAGE.bytes;
    if (last && (isFull || examined === PAGE.examined || examinedBytes > PAGE.examinedBytes)) {
      return { items: await withEmails(dataset, items), next: cursorAt(last) };
    }
    last = found;
    examined++;
    examinedBytes += found.bytes;
    const { id, document, collection } = found;
    if (!passes(document)) continue;
    items.push({ id, user: collection.owner, version: versionOf(document), document });
    bytes += found.bytes;
  }
  return { items: await withEmails(dataset, items), next: null };
}
