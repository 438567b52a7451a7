import { WalnutError } from "../../base/errors.ts";
import type { Collections } from "../types/data.ts";
import { type Backend, backOff, collectionsClient, MAX_TRIES, type Target } from "./collection.ts";
import type { HostCall } from "./host-call.ts";
import { requireJson } from "./json-values.ts";

type Document = Record<string, unknown>;

/** A document as it was read, or as it is to be. Null is no document. */
interface Version extends Target {
  id: unknown;
  document: Document | null;
}

interface Call extends Target {
  id?: unknown;
  document?: Document;
  options?: { ifUnchanged?: Document };
}

const keyOf = ({ personal, collection }: Target, id: unknown): string => JSON.stringify([personal, collection, id]);

/** One run of a transaction. It keeps the writes to itself, and notes what they were based on. */
class Attempt implements Backend {
  readonly #host: HostCall;
  readonly #reads = new Map<string, Version>();
  readonly #writes = new Map<string, Version>();
  readonly #queries: object[] = [];
  #last: Promise<unknown> = Promise.resolve();
  #ended = false;

  constructor(host: HostCall) {
    this.#host = host;
  }

  /** Calls run in the order that they were made. Values are copied both ways, as they are when the host answers. */
  async value<Value>(method: string, input: Target): Promise<Value> {
    if (this.#ended) throw new WalnutError("E_INVALID", "this transaction has ended; await each call inside it");
    requireJson(input, "");
    const call: Call = JSON.parse(JSON.stringify(input));
    const result = this.#last.then(() => this.#run(method.slice("data.".length), call));
    this.#last = result.catch(() => {});
    return structuredClone(await result) as Value;
  }

  /** False if what was read has changed. Without `save`, that is all that it finds out. */
  async end(save: boolean): Promise<boolean> {
    this.#ended = true;
    await this.#last;
    const [reads, writes] = [[...this.#reads.values()], save ? [...this.#writes.values()] : []];
    if (reads.length + writes.length + this.#queries.length === 0) return true;
    return this.#host.value("data.commit", { reads, writes, queries: this.#queries });
  }

  async #run(method: string, call: Call): Promise<unknown> {
    if (method === "get") return this.#get(call, call.id);
    if (method === "create" || method === "save") return this.#save(call, method === "create");
    if (method !== "destroy") return this.#query(method, call);
    await this.#requireUnchanged(call, call.id);
    const existed = (await this.#get(call, call.id)) !== null;
    this.#write(call, call.id, null);
    return existed;
  }

  async #get({ collection, personal }: Target, id: unknown): Promise<Document | null> {
    const key = keyOf({ collection, personal }, id);
    const known = this.#writes.get(key) ?? this.#reads.get(key);
    if (known) return known.document;
    const document = await this.#host.value<Document | null>("data.get", { collection, personal, id });
    this.#reads.set(key, { collection, personal, id, document });
    return document;
  }

  async #save(call: Call, isNew: boolean): Promise<Document> {
    const { document } = call;
    if (typeof document !== "object" || !document || Array.isArray(document)) {
      throw new WalnutError("E_INVALID", "document must be an object");
    }
    if (isNew && (document.id ?? null) === null) document.id = Bun.randomUUIDv7();
    else if (isNew && (await this.#get(call, document.id))) {
      throw new WalnutError("E_CONFLICT", `"${call.collection}" already has a document "${document.id}"`);
    }
    if (typeof document.id !== "string") throw new WalnutError("E_INVALID", "document.id must be text");
    await this.#requireUnchanged(call, document.id);
    this.#write(call, document.id, document);
    return document;
  }

  #write({ collection, personal }: Target, id: unknown, document: Document | null): void {
    this.#writes.set(keyOf({ collection, personal }, id), { collection, personal, id, document });
  }

  async #requireUnchanged(call: Call, id: unknown): Promise<void> {
    const expected = call.options?.ifUnchanged;
    if (!expected || JSON.stringify(expected) === JSON.stringify(await this.#get(call, id))) return;
    throw new WalnutError("E_CONFLICT", `"${id}" in "${call.collection}" has changed since it was read`);
  }

  async #query(kind: string, call: Call): Promise<unknown> {
    const own = [...this.#writes.values()].filter((write) => keyOf(write, null) === keyOf(call, null));
    const query = { ...call, kind, written: own.map(({ id }) => id) };
    const input = { ...query, unsaved: own.flatMap(({ document }) => document ?? []) };
    const { result, digest } = await this.#host.value<Document>("data.queryInTransaction", input);
    this.#queries.push({ ...query, digest });
    return result;
  }
}

export async function transact<Result>(
  host: HostCall,
  work: (data: Collections) => Result | Promise<Result>,
): Promise<Result> {
  if (typeof work !== "function") throw new WalnutError("E_INVALID", "transaction needs a function");
  for (let tries = 1; tries <= MAX_TRIES; tries++) {
    const attempt = new Attempt(host);
    const [outcome] = await Promise.allSettled([Promise.try(work, collectionsClient(attempt))]);
    if (outcome.status === "fulfilled" && (await attempt.end(true))) return outcome.value;
    // It may have thrown only because it read some documents before another write, and some after.
    if (outcome.status === "rejected" && (await attempt.end(false).catch(() => true))) throw outcome.reason;
    await backOff(tries);
  }
  throw new WalnutError("E_CONFLICT", `what the transaction read was changed by others in each of ${MAX_TRIES} tries`);
}
