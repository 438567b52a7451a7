import type { SettingsStore } from "./settings.ts";

/** How a package came to be here. One that was put in place by hand has no such record. */
export interface Install {
  /** The name or URL that an update reads again. Unset for an upload. */
  source?: string;
  /** The origin that stood in for the publisher's domain. */
  from?: string;
  /** For an upload of a folder: its path on the machine that sent it. */
  folder?: string;
  /** The same for an uploaded archive. */
  file?: string;
  /** The SHA-256 of what was uploaded. */
  uploadHash?: string;
  version?: string;
  digest?: string;
  /** Of the publisher's key, if the package was signed. */
  keyId?: string;
  time: string;
}

export function installsIn(settings: SettingsStore) {
  return {
    get: (id: string): Promise<Install | undefined> => settings.get(`install:${id}`),
    save: (id: string, install: Install): Promise<void> => settings.set(`install:${id}`, install),
    remove: (id: string): Promise<void> => settings.remove(`install:${id}`),
    /** The record of the version that a rollback returns to. */
    previous: (id: string): Promise<Install | undefined> => settings.get(`previous-install:${id}`),
    savePrevious: (id: string, install: Install | undefined): Promise<void> =>
      install ? settings.set(`previous-install:${id}`, install) : settings.remove(`previous-install:${id}`),
    /** The id of the key that a domain signs its packages with. It outlasts those packages. */
    pinnedKey: (domain: string): Promise<string | undefined> => settings.get(`publisher-key:${domain}`),
    pinKey: (domain: string, keyId: string): Promise<void> => settings.set(`publisher-key:${domain}`, keyId),
  };
}

export type InstallStore = ReturnType<typeof installsIn>;
