import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { type Message, WorkerChannel } from "../cluster/worker-channel.ts";
import { OptionSources } from "../config/load-options.ts";
import { assemble } from "./appliance.ts";
import { logFailure, openEdge } from "./serve.ts";

async function serveBesideMain(): Promise<void> {
  const sources = new OptionSources(JSON.parse(process.env.WALNUT_WORKER_FLAGS ?? "{}"), process.env);
  const appliance = await assemble(sources, "serve");
  const { peers, lifecycle } = appliance.core;
  const channel = new WorkerChannel(peers, (message) => process.send?.(message));
  peers.report = (kind, body) => channel.report(kind, body);
  process.on("message", (message: Message) => void channel.receive(message)).send?.("listening");
  // What changed while this process was starting.
  await peers.catchUp();
  const edge = await openEdge(appliance);

  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    lifecycle.drain();
    await edge.stop();
    await lifecycle.stop().catch(logFailure);
    process.exit(0);
  };
  // The same signal may come twice: from the terminal or systemd, and from the main process.
  for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => (stopping ??= stop()));
  process.send?.("serving");
}

/** One of the extra processes of `--workers`. It shares the main process's ports, and ends when that does. */
export async function runWorker(): Promise<void> {
  process.on("disconnect", () => process.exit(1)).on("SIGHUP", () => {});
  await serveBesideMain().catch((error: unknown) => {
    log.error(`a worker cannot start: ${messageOf(error)}`);
    process.exit(1);
  });
}
