import { codeOf, WalnutError } from "../../base/errors.ts";
import type { Collection, Collections } from "../types/data.ts";
import { requireJson } from "./json-values.ts";

export const MAX_TRIES = 100;

export interface Target {
  collection: string;
  personal: boolean;
}

/** Answers a collection's calls, by names such as `data.get`: the host does, or a transaction. */
export interface Backend {
  value<Value>(method: string, input: Target & Record<string, unknown>): Promise<Value>;
}

/** Spreads out the writers that collided. */
export const backOff = (tries: number): Promise<void> => Bun.sleep(Math.random() * 10 * tries);

/** JSON would drop such a condition, and `{ by: user?.id }` would find everyone's documents. */
function defined(where: object | undefined): object | undefined {
  requireJson(where ?? {}, "where", (path) => {
    const field = path.replace(/^where\.?/, "");
    if (field === "") throw new WalnutError("E_INVALID", "where must be an object");
    // Most operators refuse null.
    const advice = field.includes(" ") ? "give it one, or leave it out" : "use null to match a field that is missing";
    throw new WalnutError("E_INVALID", `where: "${field}" has no value; ${advice}`);
  });
  return where;
}

function collectionClient<Fields>(backend: Backend, target: Target): Collection<Fields> {
  const client: Collection<Fields> = {
    create: (document) => backend.value("data.create", { ...target, document }),
    get: (id) => backend.value("data.get", { ...target, id }),
    find: async (where, options) => backend.value("data.find", { ...target, where: defined(where), options }),
    page: async (where, options) => backend.value("data.page", { ...target, where: defined(where), options }),
    count: async (where) => backend.value("data.count", { ...target, where: defined(where) }),
    save: (document, options) => backend.value("data.save", { ...target, document, options }),
    destroy: (id, options) => backend.value("data.destroy", { ...target, id, options }),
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
          if (codeOf(error) !== "E_CONFLICT" || tries === MAX_TRIES) throw error;
        }
        await backOff(tries);
      }
    },
  };
  return client;
}

export function collectionsClient(backend: Backend): Collections {
  return {
    collection: (collection) => collectionClient(backend, { collection, personal: false }),
    personal: (collection) => collectionClient(backend, { collection, personal: true }),
  };
}
