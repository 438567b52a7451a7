// The process of one app. It has the rights of the user that runs Walnut.
import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from "node:http";
import { resolve } from "node:path";
import { allowSettingRequestHeaders } from "../base/net/node-requests.ts";
import { socketPath } from "../base/net/socket-path.ts";
import { APP_FILES, appEntryIn } from "../sites/content.ts";
import { READY } from "./app-socket.ts";

type FetchApp = Pick<Bun.Serve.Options<unknown>, "websocket"> & {
  fetch(request: Request, server: Bun.Server<unknown>): Response | Promise<Response>;
};

/** Takes no new connections, and resolves when the requests in progress have ended. */
type Drain = () => Promise<void>;

async function until(done: () => boolean): Promise<void> {
  while (!done()) await Bun.sleep(10);
}

/** The app sees the client's address and scheme, as it would if it held the TLS socket itself. */
function showClient({ socket, headers }: IncomingMessage): void {
  Object.defineProperties(socket, {
    remoteAddress: { value: headers["x-forwarded-for"], configurable: true },
    encrypted: { value: headers["x-forwarded-proto"] === "https", configurable: true },
  });
}

/** Makes the server look like the one that RosterServer hands to an app: at port 443, and not the app's to start. */
function disguise(server: Server, closeHooks: (() => unknown)[]): void {
  Object.assign(server, {
    address: () => ({ address: "0.0.0.0", family: "IPv4", port: 443 }),
    listen: () => server,
    onClose(hook: () => unknown) {
      closeHooks.push(hook);
      return server;
    },
  });
}

/** Left to itself, Bun would answer a listener that throws with an empty 200. */
function answerFailure(error: unknown, response: ServerResponse): void {
  console.error(error);
  if (response.headersSent) response.destroy();
  else response.writeHead(500).end("Internal server error\n");
}

/** A listener that returns a promise has the request until that settles, so the next cannot answer in its place. */
async function dispatch(server: Server, request: IncomingMessage, response: ServerResponse): Promise<void> {
  try {
    for (const listener of server.rawListeners("request") as ((...values: unknown[]) => unknown)[]) {
      const result = listener.call(server, request, response);
      if (result instanceof Promise) await result;
    }
  } catch (error) {
    answerFailure(error, response);
  }
}

async function serveNodeApp(exported: CallableFunction, unix: string): Promise<Drain> {
  let handler: RequestListener | undefined;
  let open = 0;
  const fallback: RequestListener = (request, response) => {
    if (response.headersSent) return;
    // Socket.IO and its like call this themselves, and drop its promise.
    Promise.try(() => handler?.(request, response)).catch((error: unknown) => answerFailure(error, response));
  };
  // Listening before the app is made lets Socket.IO and its like put themselves in front of the handler.
  const server = createServer({ requestTimeout: 0 }, fallback);
  const listen = server.listen.bind(server);
  const closeHooks: (() => unknown)[] = [];
  disguise(server, closeHooks);
  const emit = server.emit.bind(server) as (event: string, ...values: unknown[]) => boolean;
  server.emit = ((event: string, request: IncomingMessage, reply: ServerResponse, ...rest: unknown[]) => {
    if (event === "request" || event === "upgrade") showClient(request);
    if (event !== "request") return emit(event, request, reply, ...rest);
    open++;
    reply.once("close", () => open--);
    void dispatch(server, request, reply);
    return true;
  }) as typeof server.emit;
  // An Express app that is exported by itself is the handler already.
  const made = exported.length >= 2 ? exported : await exported(server);
  if (typeof made === "function") handler = made;
  else if (server.listenerCount("request") === 1) throw new Error("its function must return (req, res) => …");
  // The app's own listeners come first.
  if (server.listeners("request").includes(fallback)) server.off("request", fallback).on("request", fallback);
  await new Promise<void>((listening, failed) => {
    server.once("error", failed);
    listen(unix, listening);
  });
  return async () => {
    server.close();
    await until(() => open === 0);
    await Promise.all(closeHooks.map((hook) => Promise.try(hook).catch(console.error)));
  };
}

function serveFetchApp(app: FetchApp, unix: string): Drain {
  const server = Bun.serve({
    unix,
    development: false,
    maxRequestBodySize: Number.MAX_SAFE_INTEGER,
    websocket: app.websocket ?? { message() {} },
    fetch(request, self) {
      // Walnut keeps the deadline.
      self.timeout(request, 0);
      // A copy of the request could not be upgraded.
      const url = request.url.replace(/^http/, request.headers.get("x-forwarded-proto") ?? "http");
      return app.fetch(Object.defineProperty(request, "url", { value: url }), self);
    },
  });
  return () => {
    void server.stop();
    return until(() => server.pendingRequests === 0);
  };
}

/** Runs the app in the working folder. */
export async function runApp(socket: string): Promise<void> {
  process.on("disconnect", () => process.exit(0));
  const entry = appEntryIn(".");
  if (!entry) throw new Error(`the folder has none of ${APP_FILES.join(", ")}`);
  allowSettingRequestHeaders();
  const module = await import(resolve(entry));
  const exported = module.default ?? module;
  const unix = socketPath(socket);
  let drain: Drain;
  if (typeof exported.fetch === "function") drain = serveFetchApp(exported, unix);
  else if (typeof exported === "function") drain = await serveNodeApp(exported, unix);
  else throw new Error(`${entry} must export (server) => (req, res) => …, or an object with fetch`);
  // An app with a handler of its own exits by itself, once it has tidied up.
  process.on("SIGTERM", () => void drain().then(() => process.listenerCount("SIGTERM") === 1 && process.exit(0)));
  process.send?.(READY);
}
