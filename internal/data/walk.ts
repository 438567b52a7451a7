// Reads documents in the order that they are stored. It uses no index, so it needs no package and writes nothing.
import { setImmediate } from "node:timers/promises";
import { type Read, Reader } from "../capabilities/data/reader.ts";
import { type CollectionName, parseName, storedName } from "../store/package-data/collections.ts";
import type { Scope } from "../store/package-data/scope.ts";
import type { Store } from "../store/store.ts";

export interface Found extends Read {
  collection: CollectionName;
}

export interface Selection {
  /** Covers the personal collections of this name too. */
  collection?: string | undefined;
  /** Only this user's. */
  owner?: string | undefined;
}

/** A stored collection's name, and an id in it. */
export type Cursor = readonly [collection: string, id: string];

export async function* documentsOf(
  store: Store,
  scope: Scope,
  collection: CollectionName,
  after = "",
): AsyncGenerator<Found> {
  const reader = new Reader(store, [...scope, storedName(collection)], () => setImmediate());
  for await (const read of reader.walk({ indexId: undefined, from: ["", after], to: undefined }, false)) {
    yield { ...read, collection };
  }
}

export async function* walk(store: Store, scope: Scope, wanted: Selection, after?: Cursor): AsyncGenerator<Found> {
  const isWanted = ({ name, owner }: CollectionName): boolean =>
    name === (wanted.collection ?? name) && owner === (wanted.owner ?? owner);
  if (after && isWanted(parseName(after[0]))) yield* documentsOf(store, scope, parseName(after[0]), after[1]);
  for await (const collection of store.collections.list(scope, wanted.owner, after?.[0])) {
    if (isWanted(collection)) yield* documentsOf(store, scope, collection);
    await setImmediate();
  }
}
