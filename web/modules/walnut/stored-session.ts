export interface Session {
  accessToken: string;
  refreshToken: string;
  /** By this device's clock, which may be wrong. */
  expiresAt: number;
}

const TABLE = "sessions";

function result<Value>(request: IDBRequest<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/** Not localStorage: there, a tab can still read a refresh token that another has spent, and so end the session. */
async function withTable<Value>(use: (table: IDBObjectStore) => IDBRequest<Value>): Promise<Value> {
  const opening = indexedDB.open("walnut", 1);
  opening.onupgradeneeded = () => opening.result.createObjectStore(TABLE);
  const database = await result(opening);
  const transaction = database.transaction(TABLE, "readwrite");
  const request = use(transaction.objectStore(TABLE));
  database.close();
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

/** One site's session, shared by every tab of this origin. */
export class StoredSession {
  current: Session | undefined;
  readonly #name: string;
  readonly #tabs: BroadcastChannel;
  readonly #onChange: () => void;

  constructor(site: string, onChange: () => void) {
    this.#name = `walnut ${site}`;
    this.#onChange = onChange;
    this.#tabs = new BroadcastChannel(this.#name);
    this.#tabs.onmessage = () => this.update();
  }

  /** Replaces the stored session with what `change` makes of it. One tab does so at a time. */
  async update(change?: (stored?: Session) => Session | undefined | Promise<Session | undefined>): Promise<void> {
    await navigator.locks.request(this.#name, async () => {
      const stored = await withTable<Session | undefined>((table) => table.get(this.#name));
      const next = change ? await change(stored) : stored;
      if (next !== stored) {
        await withTable((table) => table.put(next, this.#name));
        this.#tabs.postMessage("changed");
      }
      this.current = next;
    });
    this.#onChange();
  }
}
