import * as v from "valibot";
import { codeOf, WalnutError } from "../../base/errors.ts";
import { keys } from "../../base/validate.ts";
import { type Caller, type Methods, method } from "../capability.ts";
import { Pacer } from "../pacer.ts";
import { boundedJson, type Fields, fields, overlay, scopeOf } from "../scope.ts";
import type { Collections } from "./collections.ts";

// No package can name this collection. It holds one document for each user, under the user's id.
const PREFERENCES = "";
const MAX_BYTES = 64 * 1024;

/** The third layer of config. Whose preferences they are is the host's knowledge of the request. */
export function preferenceMethods(collections: Collections): Methods {
  const pacer = new Pacer();
  const read = async (caller: Caller): Promise<Fields | null> =>
    caller.user && collections.get(caller, PREFERENCES, caller.user.id);

  async function change(caller: Caller, userId: string, changes: Fields): Promise<Fields> {
    for (;;) {
      const previous = await read(caller);
      const kept = Object.entries({ ...previous, ...changes }).filter(([, value]) => value !== null);
      const preferences = Object.fromEntries(kept);
      boundedJson(preferences, "a user's preferences", MAX_BYTES);
      try {
        await collections.save(caller, PREFERENCES, userId, preferences, previous);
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
      return pacer.queue(scopeOf(caller), () => change(caller, user.id, changes));
    }),
    config: method(v.unknown(), async (caller) => {
      return [caller.grant.config, (await read(caller)) ?? {}].reduce(overlay, caller.manifest.walnut.config);
    }),
  };
}
