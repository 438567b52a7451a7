import { randomBytes } from "node:crypto";
import { WalnutError } from "../base/errors.ts";
import { KeyedMutex } from "../base/locks.ts";
import type { RelayStore } from "../store/relay.ts";
import { covers } from "./names.ts";

const MAX_HOMES = 32;
const changes = new KeyedMutex();

export function digestOf(token: string): string {
  return Bun.CryptoHasher.hash("sha256", token, "hex");
}

/** Returns the home's token, which is not kept. */
export function addHome(store: RelayStore, name: string, names: string[]): Promise<string> {
  return changes.run("homes", async () => {
    const homes = await store.homes();
    if (homes.some((home) => home.name === name)) {
      const next = `for other names or a new token, first run "walnut relay remove ${name}"`;
      throw new WalnutError("E_DUPLICATE", `there is a home named ${name}; ${next}`);
    }
    if (homes.length >= MAX_HOMES) throw new WalnutError("E_CONFLICT", `a relay has at most ${MAX_HOMES} homes`);
    // A home could get a certificate for another's name that lay within its own.
    for (const home of homes) {
      const shared = home.names.find((held) => names.some((wanted) => covers(held, wanted) || covers(wanted, held)));
      if (shared) throw new WalnutError("E_CONFLICT", `the names overlap ${shared}, which the home ${home.name} has`);
    }
    const token = `relay_${randomBytes(32).toString("base64url")}`;
    await store.saveHomes([...homes, { name, names: [...new Set(names)], digest: digestOf(token) }]);
    return token;
  });
}

export function removeHome(store: RelayStore, name: string): Promise<void> {
  return changes.run("homes", async () => {
    const homes = await store.homes();
    const kept = homes.filter((home) => home.name !== name);
    if (kept.length < homes.length) return store.saveHomes(kept);
    throw new WalnutError("E_NOT_FOUND", `there is no home named ${name}; "walnut relay list" shows them`);
  });
}
