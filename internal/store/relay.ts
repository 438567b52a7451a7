import type { SettingsStore } from "./settings.ts";

/** A Walnut that this one relays for. */
export interface StoredHome {
  name: string;
  /** Host names. `*.` covers any depth. */
  names: string[];
  /** The SHA-256 of its token, in hex. */
  digest: string;
}

/** The relay that this Walnut has joined. */
export interface Membership {
  /** An origin. */
  url: string;
  token: string;
  /** Dialled in place of the URL's host. */
  connect?: { host: string; port?: number };
  /** What the relay passes on. */
  names: string[];
}

export function relayIn(settings: SettingsStore) {
  return {
    homes: async (): Promise<StoredHome[]> => (await settings.get<StoredHome[]>("relay-homes")) ?? [],
    saveHomes: (homes: StoredHome[]): Promise<void> => settings.set("relay-homes", homes),
    membership: (): Promise<Membership | undefined> => settings.get("relay"),
    join: (membership: Membership): Promise<void> => settings.set("relay", membership),
    leave: (): Promise<void> => settings.remove("relay"),
  };
}

export type RelayStore = ReturnType<typeof relayIn>;
