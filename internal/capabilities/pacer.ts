import { setImmediate } from "node:timers/promises";
import type { Scope } from "../store/package-data/scope.ts";
import { type Caller, requireCapability } from "./capability.ts";
import type { CapabilityName } from "./registry.ts";
import { scopeOf } from "./scope.ts";

export type Pause = () => Promise<void>;

/**
 * Keeps one package's work from stalling the server. Work runs at once until it first pauses. From then on a scope's
 * pieces of work run one after another, and at each pause everything else gets a turn of the event loop.
 */
export class Pacer {
  readonly #last = new Map<string, Promise<void>>();

  async run<Result>(scope: Scope, work: (pause: Pause) => Promise<Result>): Promise<Result> {
    const line = scope.join(" ");
    let place: PromiseWithResolvers<void> | undefined;
    try {
      return await work(async () => {
        if (!place) {
          const ahead = this.#last.get(line);
          place = Promise.withResolvers();
          this.#last.set(line, place.promise);
          await ahead;
        }
        await setImmediate();
      });
    } finally {
      if (place && this.#last.get(line) === place.promise) this.#last.delete(line);
      place?.resolve();
    }
  }

  /** For work that is slow from its first step, as a write that waits for the disk is. The grant may end meanwhile. */
  queue<Result>(caller: Caller, capability: CapabilityName, work: () => Promise<Result>): Promise<Result> {
    return this.run(scopeOf(caller), async (pause) => {
      await pause();
      requireCapability(caller, capability);
      return work();
    });
  }
}
