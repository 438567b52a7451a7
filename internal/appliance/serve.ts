import { listenForCommands } from "../admin/socket.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { VERSION } from "../base/process/own-binary.ts";
import { collectOften, jitWhenBusy } from "../base/process/runtime-tuning.ts";
import { listenForWorkers } from "../cluster/admin-forwarding.ts";
import { SECOND_SERVER } from "../cluster/peers.ts";
import type { Workers } from "../cluster/workers.ts";
import type { OptionSources } from "../config/load-options.ts";
import { Edge } from "../edge/edge.ts";
import { claimRoot } from "../store/root-lock.ts";
import { type Appliance, assemble } from "./appliance.ts";
import type { Core } from "./core.ts";
import { followSecondServerNeeds, needsSecondServer } from "./edge.ts";

export function logFailure(error: unknown): void {
  log.error(messageOf(error), { stack: error instanceof Error ? error.stack : undefined });
}

/** Opens the ports and starts the parts. */
export async function openEdge({ core, router, fallback }: Appliance): Promise<Edge> {
  const { options, observers, isWorker, peers } = core;
  const sharing = isWorker ? "join" : options.workers > 1 ? "first" : undefined;
  const edge = new Edge({
    ...{ options, router, observers, sharing },
    fallback: options.tls === "off" ? undefined : await fallback(),
    second: needsSecondServer(core),
    moveOthers: () => peers.announce(SECOND_SERVER),
  });
  followSecondServerNeeds(core, edge);
  observers.push(jitWhenBusy(), collectOften());
  await core.lifecycle.start(edge);
  // One request's stray failure must not take every site down.
  process.on("unhandledRejection", logFailure).on("uncaughtException", logFailure);
  return edge;
}

async function startWorkers(
  { options, sources, peers, layout, lifecycle, admin }: Core,
  edge: Edge,
): Promise<Workers | undefined> {
  if (options.workers === 1) return undefined;
  const { Workers } = await import("../cluster/workers.ts");
  lifecycle.onStop(listenForWorkers(layout, admin));
  // A worker that is started later must agree with this process, whatever walnut.yml says by then.
  const { listen, tls, database } = options;
  const ports = { "http-port": String(edge.httpPort), "https-port": edge.httpsPort?.toString() };
  const workers = new Workers(peers, { ...sources.flags, ...ports, root: layout.root, listen, tls, database });
  await workers.start(options.workers - 1);
  return workers;
}

/** Starts the server, which then runs until a signal stops it. `adapt` acts before any port opens. */
export async function serve(
  sources: OptionSources,
  mode: "serve" | "dev" = "serve",
  adapt = async (appliance: Appliance): Promise<Appliance> => appliance,
): Promise<Core> {
  const { writable, unlock } = claimRoot(sources.layout);
  const appliance = await adapt(await assemble(sources, mode));
  const { core } = appliance;
  const { lifecycle, layout } = core;
  const edge = await openEdge(appliance);
  // Both need a socket in the root.
  if (writable) lifecycle.onStop(listenForCommands(layout, core.admin));
  const workers = writable ? await startWorkers(core, edge) : undefined;

  let stopping = false;
  async function stop(): Promise<void> {
    // A second Ctrl-C means now.
    if (stopping) process.exit(1);
    stopping = true;
    log.info("stopping");
    lifecycle.drain();
    await Promise.all([edge.stop(), workers?.stop()]);
    await lifecycle.stop().catch(logFailure);
    unlock();
    process.exit(0);
  }
  process.on("SIGTERM", stop).on("SIGINT", stop);
  process.on("SIGHUP", () => void core.reload().then(() => log.info("reloaded"), logFailure));

  log.info(`Walnut ${VERSION} is serving`, { root: layout.root, http: edge.httpPort, https: edge.httpsPort });
  return core;
}
