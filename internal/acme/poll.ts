import { setTimeout as sleep } from "node:timers/promises";
import type * as v from "valibot";
import { MINUTE, SECOND } from "../base/clock.ts";
import { retryAfterIn } from "../base/http/header-rules.ts";
import type { Connection } from "./connection.ts";
import { AcmeProblem } from "./problem.ts";
import { bodyOf } from "./request.ts";

const PATIENCE = 3 * MINUTE;

/**
 * Reads a resource until it is settled, as often as the CA allows. The CA's work goes on through a failure that
 * passes, and so does the wait. `isSettled` also learns how long the CA wants to be left alone.
 */
export async function poll<Resource>(
  account: Connection,
  url: string,
  schema: v.GenericSchema<unknown, Resource>,
  isSettled: (resource: Resource, retryAfter: number) => boolean,
): Promise<Resource> {
  const { signal } = account.ca;
  const deadline = performance.now() + PATIENCE;
  for (let pause = 100; ; pause = Math.min(2 * pause, 5 * SECOND)) {
    await sleep(pause, undefined, { signal });
    let failure: AcmeProblem | undefined;
    let retryAfter: number;
    try {
      const reply = await account.post(url);
      const resource = bodyOf(schema, reply);
      retryAfter = retryAfterIn(reply.headers) ?? 0;
      if (isSettled(resource, retryAfter)) return resource;
    } catch (error) {
      if (!(error instanceof AcmeProblem && error.passing)) throw error;
      failure = error;
      retryAfter = error.circumstances.retryAfter ?? 0;
    }
    if (performance.now() + retryAfter > deadline) {
      const late = "the CA did not finish the order within three minutes";
      throw failure ?? new AcmeProblem("unfinished", late, { retryAfter });
    }
    await sleep(retryAfter, undefined, { signal });
  }
}
