import { listenForCommands } from "../admin/socket.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { VERSION } from "../base/own-binary.ts";
import { createLayout } from "../config/layout.ts";
import type { OptionSources } from "../config/load-options.ts";
import { Edge } from "../edge/edge.ts";
import { lockRoot } from "../store/root-lock.ts";
import { assemble } from "./appliance.ts";
import type { Core } from "./core.ts";

function logFailure(error: unknown): void {
  log.error(messageOf(error), { stack: error instanceof Error ? error.stack : undefined });
}

/** Starts the server, which then runs until a signal stops it. */
export async function serve(sources: OptionSources, mode: "serve" | "dev" = "serve"): Promise<Core> {
  createLayout(sources.layout);
  const unlock = lockRoot(sources.layout);
  const { core, router, fallback } = await assemble(sources, mode);
  const { options, lifecycle, layout } = core;
  const edge = new Edge(options, options.tls === "off" ? undefined : await fallback(), router, core.observers);
  await lifecycle.start(edge);
  lifecycle.onStop(listenForCommands(layout, core.admin));

  let stopping = false;
  async function stop(): Promise<void> {
    // A second Ctrl-C means now.
    if (stopping) process.exit(1);
    stopping = true;
    log.info("stopping");
    await edge.stop();
    await lifecycle.stop().catch(logFailure);
    unlock();
    process.exit(0);
  }
  process.on("SIGTERM", stop).on("SIGINT", stop);
  process.on("SIGHUP", () => void core.reload().then(() => log.info("reloaded"), logFailure));
  // One request's stray failure must not take every site down.
  process.on("unhandledRejection", logFailure).on("uncaughtException", logFailure);

  log.info(`Walnut ${VERSION} is serving`, { root: layout.root, http: edge.httpPort, https: edge.httpsPort });
  return core;
}
