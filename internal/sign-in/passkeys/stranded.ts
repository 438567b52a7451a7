import type { Store } from "../../store/store.ts";

/** Warns of passkeys that sign-in at `host` leaves useless. It stops once each holder has another, or none. */
export async function strandedPasskeys(passkeys: Store["passkeys"], host: string): Promise<string[]> {
  return (await passkeys.strandedBy(host)).map(
    (old) =>
      `${old.count} ${old.count === 1 ? "passkey belongs" : "passkeys belong"} to ${old.host}, and cannot sign in at ${host}; ` +
      'go back to that domain and cloud-label, or make new ones by "walnut user invite" and "walnut login"',
  );
}
