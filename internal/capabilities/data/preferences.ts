import * as v from "valibot";
import { codeOf, WalnutError } from "../../base/errors.ts";
import { KeyedMutex } from "../../base/locks.ts";
import { keys } from "../../base/validate.ts";
import { PREFERENCES } from "../../store/package-data/collections.ts";
import { type Caller, type Methods, method } from "../capability.ts";
import { boundedJson, type Fields, fields, overlay, scopeOf } from "../scope.ts";
import type { Collections } from "./collections.ts";

const COLLECTION = { name: PREFERENCES };
export const MAX_PREFERENCES_BYTES = 64 * 1024;

/** The third layer of config. Whose preferences they are is the host's knowledge of the request. */
export function preferenceMethods(collections: Collections): Methods {
  const users = new KeyedMutex();
  const read = async (caller: Caller): Promise<Fields | null> =>
    caller.user && collections.get(caller, COLLECTION, caller.user.id);

  async function change(caller: Caller, userId: string, changes: Fields): Promise<Fields> {
    for (;;) {
      const previous = await read(caller);
      const kept = Object.entries({ ...previous, ...changes }).filter(([, value]) => value !== null);
      const preferences = Object.fromEntries(kept);
      boundedJson(preferences, "a user's preferences", MAX_PREFERENCES_BYTES);
      try {
        await collections.save(caller, COLLECTION, userId, preferences, previous);
        return preferences;
      } catch (error) {
        // Another process changed them first.
        if (codeOf(error) !== "E_CONFLICT") throw error;
      }
    }
  }

  return {
    getPreferences: method(v.unknown(), async (caller) => (await read(caller)) ?? {}),
    setPreferences: method(keys({ changes: fields }), (caller, { changes }) => {
      const { user } = caller;
      if (!user) throw new WalnutError("E_NO_TOKEN", "preferences can be set only while a user's request is answered");
      return users.run([...scopeOf(caller), user.id].join(" "), () => change(caller, user.id, changes));
    }),
    config: method(v.unknown(), async (caller) => {
      return [caller.grant.config, (await read(caller)) ?? {}].reduce(overlay, caller.manifest.walnut.config);
    }),
  };
}
