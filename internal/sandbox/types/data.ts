export type Stored<Fields> = Fields & { id: string };

export interface Collection<Fields> {
  create(document: Fields): Promise<Stored<Fields>>;
  get(id: string): Promise<Stored<Fields> | null>;
  /** The documents whose fields equal those of `where`, oldest first. */
  find(where?: Partial<Fields>, options?: { limit?: number }): Promise<Stored<Fields>[]>;
  save(document: Stored<Fields>): Promise<Stored<Fields>>;
  /** Whether there was such a document. */
  destroy(id: string): Promise<boolean>;
}

export interface Data {
  collection<Fields extends object = Record<string, unknown>>(name: string): Collection<Fields>;
}
