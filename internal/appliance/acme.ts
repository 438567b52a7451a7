import type { AlpnAnswers } from "../acme/alpn-challenges.ts";
import { SECOND } from "../base/clock.ts";
import { KeyedMutex } from "../base/locks.ts";
import type { Edge } from "../edge/edge.ts";
import type { Core } from "./core.ts";

// Another machine is told of a change, and does not say when it has acted.
const OTHER_MACHINES = 2 * SECOND;

/** Has this process show the tls-alpn-01 answers that are stored. Returns what makes every process do so. */
export function wireAlpnAnswers({ store, lifecycle, peers, secondServerNeeds }: Core): () => Promise<void> {
  const mutex = new KeyedMutex();
  let answers: AlpnAnswers | undefined;
  let edge: Edge | undefined;

  function load(): Promise<void> {
    return mutex.run("answers", async () => {
      const stored = (await store.acmeChallenges.list()).filter(({ type }) => type === "tls-alpn-01");
      answers = stored.length > 0 ? new (await import("../acme/alpn-challenges.ts")).AlpnAnswers(stored) : undefined;
      if (answers) await edge?.needSecondServer();
    });
  }

  peers.on("challenges", load);
  secondServerNeeds.push(() => answers !== undefined);
  lifecycle.onStart((started) => {
    edge = started;
    edge.hooks.alpn.push((socket, servername, protocols) => answers?.choose(socket, servername, protocols));
  });
  return async () => {
    await load();
    await peers.announce("challenges");
    if (store.cluster && answers) await Bun.sleep(OTHER_MACHINES);
  };
}
