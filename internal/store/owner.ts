import type { SettingsStore } from "./settings.ts";

/** What setup was told. */
export interface Owner {
  domain: string;
  /** The contact for the CAs and for alerts. */
  email?: string;
  /** Set once a token has changed `email`: the address that still opens the dashboard, or null for none. */
  dashboardEmail?: string | null;
  agreedTos: boolean;
  staging: boolean;
  configuredAt: number;
}

/** Whoever reads this address's mail can sign in to the dashboard. */
export function dashboardEmailOf({ email, dashboardEmail = email }: Owner): string | undefined {
  return dashboardEmail ?? undefined;
}

/** Only the server's command line moves the dashboard's address, or a token's holder could outlast its revocation. */
export function withEmail(owner: Owner, email: string | undefined, { local }: { local: boolean }): Owner {
  if (!email) return owner;
  return { ...owner, email, dashboardEmail: local ? undefined : (dashboardEmailOf(owner) ?? null) };
}

export function ownerIn(settings: SettingsStore) {
  return {
    get: (): Promise<Owner | undefined> => settings.get<Owner>("owner"),
    /** False if there is an owner already. */
    claim: (owner: Owner): Promise<boolean> => settings.claim("owner", owner),
    save: (owner: Owner): Promise<void> => settings.set("owner", owner),
  };
}
