import type { SettingsStore } from "./settings.ts";

/** What setup was told. */
export interface Owner {
  domain: string;
  email?: string;
  agreedTos: boolean;
  staging: boolean;
  configuredAt: number;
}

export function ownerIn(settings: SettingsStore) {
  return {
    get: (): Promise<Owner | undefined> => settings.get<Owner>("owner"),
    /** False if there is an owner already. */
    claim: (owner: Owner): Promise<boolean> => settings.claim("owner", owner),
    save: (owner: Owner): Promise<void> => settings.set("owner", owner),
  };
}
