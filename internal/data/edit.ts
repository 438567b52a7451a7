// One document at a time.
import { WalnutError } from "../base/errors.ts";
import { readStream } from "../base/http/request-body.ts";
import { decodeText } from "../base/text.ts";
import { Collections } from "../capabilities/data/collections.ts";
import type { Fields } from "../capabilities/scope.ts";
import { type CollectionName, storedName } from "../store/package-data/collections.ts";
import { type Dataset, ownerOf, writerOf } from "./dataset.ts";
import { identified, MAX_TEXT_BYTES, parseObject, versionOf } from "./document-json.ts";
import type { Item } from "./schemas.ts";

interface Address {
  collection: string;
  user?: string | undefined;
  id: string;
}

async function collectionAt(dataset: Dataset, { collection, user }: Omit<Address, "id">): Promise<CollectionName> {
  return { name: collection, owner: user && (await ownerOf(dataset, user)) };
}

async function read({ store, scope }: Dataset, collection: CollectionName, id: string): Promise<Fields | null> {
  return JSON.parse((await store.documents.get([...scope, storedName(collection)], id)) ?? "null");
}

function missing({ collection, user, id }: Address): WalnutError {
  const hint = user ? ` of ${user}` : "; for a personal one, name its user";
  return new WalnutError("E_NOT_FOUND", `"${collection}" has no document "${id}"${hint}`);
}

export async function getDocument(dataset: Dataset, address: Address): Promise<Item> {
  const collection = await collectionAt(dataset, address);
  const document = await read(dataset, collection, address.id);
  if (!document) throw missing(address);
  return { id: address.id, user: collection.owner, version: versionOf(document), document };
}

export async function putDocument(
  dataset: Dataset,
  { id, version, ...address }: Omit<Address, "id"> & { id?: string | undefined; version?: string | undefined },
  { body }: Request,
): Promise<{ id: string; replaced: boolean }> {
  const text = body ? decodeText(await readStream(body, MAX_TEXT_BYTES), "the document") : "";
  const document = identified(parseObject(text, "the document"), id);
  if (document.id !== (id ?? document.id)) throw new WalnutError("E_INVALID", `the id must stay "${id}"`);
  const collection = await collectionAt(dataset, address);
  const previous = await read(dataset, collection, document.id);
  if (version !== undefined && version !== versionOf(previous)) {
    const cause = version === "none" ? "is there already" : "has changed since it was read";
    throw new WalnutError("E_CONFLICT", `"${document.id}" in "${collection.name}" ${cause}`);
  }
  const expected = version === undefined ? undefined : previous;
  await new Collections(dataset.store).save(writerOf(dataset), collection, document.id, document, expected);
  return { id: document.id, replaced: previous !== null };
}

/** It works even if the package is gone or broken. */
export async function removeDocument(dataset: Dataset, address: Address): Promise<{ id: string }> {
  const { store, scope } = dataset;
  const collection = storedName(await collectionAt(dataset, address));
  if ((await store.collections.remove(scope, [...scope, collection], [address.id])) === 0) throw missing(address);
  return { id: address.id };
}
