import { messageOf, WalnutError } from "../base/errors.ts";
import { collectOften } from "../base/process/runtime-tuning.ts";
import { Channel, type Payload } from "./channel.ts";
import { createEnv } from "./env/env.ts";
import { HostCall } from "./env/host-call.ts";
import { requireJson } from "./env/json-values.ts";
import { replaceGlobalFetch } from "./env/outside.ts";
import { captureConsole, keepMemoryUsageWorking, keepStackTracesWhole } from "./globals.ts";
import { loadPackage, type PackageExports } from "./load-package.ts";
import { restartWithoutCapabilities } from "./privileges.ts";
import type { DoorRequest, HandlerCall, Invocation, Start } from "./protocol.ts";
import { serveDoor } from "./serve-door.ts";
import type { Env } from "./types/index.ts";

/** Runs a function of the package's `jobs` or `functions` export. The value is null if there is none by that name. */
async function serveHandler(exports: PackageExports, call: HandlerCall, env: Env): Promise<Payload> {
  const handlers = Object(exports[call.group]);
  if (!Object.hasOwn(handlers, call.name) || typeof handlers[call.name] !== "function") return { value: null };
  const result: unknown = await handlers[call.name](call.input, env, call.caller);
  // What a job returns has nowhere to go, so it need not be JSON.
  if (call.group === "jobs") return { value: {} };
  requireJson(result, "result");
  return { value: { result } };
}

const HOST_SOCKET = 3;
const NO_REQUEST = 0;

/** The main function of a package's process. The host is trusted here, so its messages are only cast. */
export async function runGuest(): Promise<void> {
  restartWithoutCapabilities();
  let start: Start;
  let exports: PackageExports;
  const countCall = collectOften();

  async function serve(method: string, { value, body }: Payload): Promise<Payload> {
    if (method === "ping") return {};
    if (method === "collect") return { value: Bun.gc(true) };
    if (method === "start") {
      start = value as Start;
      const loaded = await loadPackage(start, new TextDecoder().decode(body as Uint8Array));
      exports = loaded.exports;
      return { value: loaded.confined };
    }
    countCall();
    const env = createEnv(start, value as Invocation, channel);
    if (method === "run") return serveHandler(exports, value as HandlerCall, env);
    return serveDoor(exports, value as DoorRequest, body, env);
  }

  const channel: Channel = new Channel({
    serve,
    publicError(error) {
      if (error instanceof WalnutError) return error;
      console.error(error);
      return new WalnutError("E_PACKAGE_ERROR", messageOf(error));
    },
    closed: () => process.exit(0),
    concurrency: Infinity,
  });

  captureConsole();
  keepMemoryUsageWorking();
  keepStackTracesWhole();
  replaceGlobalFetch(new HostCall(channel, NO_REQUEST));
  process.on("unhandledRejection", (error) => console.error(error));
  process.on("uncaughtException", (error) => {
    console.error(error);
    process.exit(1);
  });
  // Ctrl-C reaches the whole process group, and the host still has requests to drain.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => {});
  await channel.connect(HOST_SOCKET);
}
