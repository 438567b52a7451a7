// Decides whether a restarted service works.
import { SECOND, within } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import type { ServiceManager } from "../service/service.ts";

const POLL = SECOND / 4;
/** A server that answers once and then crashes is not healthy. */
const STEADY = 3 * SECOND;

export interface Serving {
  version: string;
  sites: string[];
}

/** The running server. Each call rejects, with the cause, if it does not answer. */
export interface Server {
  ping(): Promise<unknown>;
  serving(): Promise<Serving>;
}

function mismatch({ version, sites }: Serving, wanted: Serving): string | undefined {
  if (version !== wanted.version) return `the server that answers is Walnut ${version}`;
  const lost = wanted.sites.filter((site) => !sites.includes(site));
  return lost.length > 0 ? `it does not serve ${lost.join(", ")}` : undefined;
}

/** Waits until the service is healthy, or says why it is not. */
export async function whyUnhealthy(
  manager: Pick<ServiceManager, "hasFailed">,
  server: Server,
  wanted: Serving,
  patience: number,
): Promise<string | undefined> {
  const deadline = performance.now() + patience;
  const silence = (): Error => new Error("it does not answer");
  let answeringSince: number | undefined;
  while (!manager.hasFailed()) {
    try {
      await within(patience, server.ping(), silence);
      answeringSince ??= performance.now();
      if (performance.now() - answeringSince >= STEADY)
        return mismatch(await within(patience, server.serving(), silence), wanted);
    } catch (error) {
      answeringSince = undefined;
      if (performance.now() > deadline) return `after ${patience / SECOND} s, ${messageOf(error)}`;
    }
    await Bun.sleep(POLL);
  }
  return "it exited";
}
