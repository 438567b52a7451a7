import { codeOf, WalnutError } from "../../base/errors.ts";
import type { Collection, Data } from "../types/data.ts";
import type { HostCall } from "./host-call.ts";
import { requireJson } from "./json-values.ts";

const MAX_UPDATE_TRIES = 100;

/** JSON would drop such a condition, and `{ by: user?.id }` would find everyone's documents. */
function defined(where: object | undefined): object | undefined {
  requireJson(where ?? {}, "where", (path) => {
    const field = path.replace(/^where\.?/, "");
    if (field === "") throw new WalnutError("E_INVALID", "where must be an object");
    throw new WalnutError("E_INVALID", `where: "${field}" has no value; use null to match a field that is missing`);
  });
  return where;
}

function collectionClient<Fields>(host: HostCall, collection: string): Collection<Fields> {
  const client: Collection<Fields> = {
    create: (document) => host.value("data.create", { collection, document }),
    get: (id) => host.value("data.get", { collection, id }),
    find: async (where, options) => host.value("data.find", { collection, where: defined(where), options }),
    page: async (where, options) => host.value("data.page", { collection, where: defined(where), options }),
    count: async (where) => host.value("data.count", { collection, where: defined(where) }),
    save: (document, options) => host.value("data.save", { collection, document, options }),
    destroy: (id, options) => host.value("data.destroy", { collection, id, options }),
    async update(id, change) {
      for (let tries = 1; ; tries++) {
        const read = await client.get(id);
        if (!read) return null;
        const changed = await change(structuredClone(read));
        if (typeof changed !== "object" || !changed) {
          throw new WalnutError("E_INVALID", "the function given to update must return the new document");
        }
        try {
          return await client.save({ ...changed, id }, { ifUnchanged: read });
        } catch (error) {
          if (codeOf(error) !== "E_CONFLICT" || tries === MAX_UPDATE_TRIES) throw error;
        }
        // Spreads out the writers that collided.
        await Bun.sleep(Math.random() * 10 * tries);
      }
    },
  };
  return client;
}

export function dataClient(host: HostCall): Data {
  return {
    collection: (name) => collectionClient(host, name),
    preferences: {
      get: () => host.value("data.getPreferences", null),
      set: (changes) => host.value("data.setPreferences", { changes }),
    },
    config: () => host.value("data.config", null),
  };
}
