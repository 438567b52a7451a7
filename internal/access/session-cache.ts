import { BoundedMap } from "../base/bounded-map.ts";
import type { CloudSession } from "../store/cloud-sessions.ts";
import type { Store } from "../store/store.ts";

const PRELOADED = 1000;
const CAPACITY = 10_000;

/** The sessions at `cloud.`, with their people, in memory. One that is not there yet costs one read. */
export class SessionCache {
  readonly #store: Store["cloudSessions"];
  #known = new BoundedMap<string, CloudSession | null>(CAPACITY);
  #loading: Promise<void> = Promise.resolve();

  constructor(store: Store["cloudSessions"]) {
    this.#store = store;
  }

  /** Null for a session that has ended. */
  get(id: string): CloudSession | null | Promise<CloudSession | null> {
    const session = this.#known.get(id);
    if (session === undefined) return this.#read(id);
    return session && session.expiresAt > Date.now() ? session : null;
  }

  /** After any change of a session or a person. If the reading fails, nothing from before the change is kept. */
  reload(): Promise<void> {
    const read = async (): Promise<void> => {
      const fresh = new BoundedMap<string, CloudSession | null>(CAPACITY);
      for (const session of await this.#store.lastUsed(PRELOADED).catch(() => [])) fresh.set(session.id, session);
      this.#known = fresh;
    };
    // In turn, or an older reading could finish last and undo a revocation.
    this.#loading = this.#loading.then(read);
    return this.#loading;
  }

  async #read(id: string): Promise<CloudSession | null> {
    // An answer from before a change must not get into the map from after it.
    const known = this.#known;
    known.set(id, (await this.#store.live(id)) ?? null);
    return this.get(id);
  }
}
