export type Stored<Fields> = Fields & { id: string };

/** A field's name, or a path such as `address.city`. */
export type Field<Fields> = (keyof Fields & string) | "id" | `${keyof Fields & string}.${string}`;

export type Operator = "=" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "startsWith" | "contains" | "matches";

/** Conditions that must all hold, such as `{ by: "alice", "age >=": 18 }`. A value is only ever a value. */
export type Where<Fields> = { [Key in Field<Fields> | `${Field<Fields>} ${Operator}`]?: unknown };

/** An entry of a collection's list in `walnut.indexes` in package.json. A search index serves `matches`. */
export type DeclaredIndex = string | string[] | { fields: string | string[]; unique?: boolean; search?: boolean };

export interface FindOptions<Fields> {
  /** By default the first field with a `<`, `>` or `startsWith` condition. The id breaks ties, oldest first. */
  orderBy?: Field<Fields> | Field<Fields>[];
  descending?: boolean;
  limit?: number;
  /** The `next` of the page before. */
  after?: string | null;
}

export interface Page<Item> {
  items: Item[];
  /** Null on the last page. */
  next: string | null;
}

export interface WriteOptions<Fields> {
  /** The document as it was read. If the stored one differs by now, the write rejects with `E_CONFLICT`. */
  ifUnchanged?: Stored<Fields>;
}

export interface Collection<Fields> {
  /** Gives the document an `id` unless it has one. Rejects with `E_CONFLICT` if that id is taken. */
  create(document: Fields & { id?: string }): Promise<Stored<Fields>>;
  get(id: string): Promise<Stored<Fields> | null>;
  find(where?: Where<Fields>, options?: FindOptions<Fields>): Promise<Stored<Fields>[]>;
  page(where?: Where<Fields>, options?: FindOptions<Fields>): Promise<Page<Stored<Fields>>>;
  count(where?: Where<Fields>): Promise<number>;
  /** Creates or replaces the document with this id. */
  save(document: Stored<Fields>, options?: WriteOptions<Fields>): Promise<Stored<Fields>>;
  /** Saves what `change` returns, and calls it again if another write came first. Null if there is no such document. */
  update(id: string, change: (document: Stored<Fields>) => Fields | Promise<Fields>): Promise<Stored<Fields> | null>;
  /** Whether there was such a document. */
  destroy(id: string, options?: WriteOptions<Fields>): Promise<boolean>;
}

/** Those of the user whose request is being answered. */
export interface Preferences {
  get(): Promise<Record<string, unknown>>;
  /** Sets the given keys, removes those given as null, and resolves with all of them. */
  set(changes: Record<string, unknown>): Promise<Record<string, unknown>>;
}

export interface Collections {
  collection<Fields extends object = Record<string, unknown>>(name: string): Collection<Fields>;
  /** The collection of the user whose request is being answered. With no user, its calls reject with `E_NO_TOKEN`. */
  personal<Fields extends object = Record<string, unknown>>(name: string): Collection<Fields>;
}

export interface Data extends Collections {
  /**
   * Stores all that `work` writes through `data`, or nothing if it throws. If what it read has changed meanwhile, it
   * is run again, so it should have no other effects.
   */
  transaction<Result>(work: (data: Collections) => Result | Promise<Result>): Promise<Result>;
  preferences: Preferences;
  /** `env.config`, overlaid with the user's preferences. */
  config(): Promise<Record<string, unknown>>;
}
