import { once } from "node:events";
import { atEnd } from "./basics.ts";
import { mailedCode } from "./sign-in.ts";

export const NAVIGATION = { accept: "text/html", "sec-fetch-mode": "navigate", "sec-fetch-dest": "document" };

export const cookieOf = (reply) => reply.headers.get("set-cookie")?.split(";")[0];
export const basic = (user, password) => `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;

/** Does what a browser does at a private site, up to its return there. */
export async function startEntry(walnut, smtp, url, email) {
  const first = await walnut.fetch(url, { headers: NAVIGATION });
  const { origin, search } = new URL(first.headers.get("location"));
  const step = (name, json) => walnut.fetch(`${origin}/sign-in/${name}${search}`, { json });
  await step("code", { email });
  const finished = await step("finish", { email, code: await mailedCode(smtp, email) });
  return { verifier: cookieOf(first), cloudCookie: cookieOf(finished), back: (await finished.json()).location };
}

/** Signs in, and gives the site's cookie. */
export async function enter(walnut, smtp, url, email) {
  const { verifier, back } = await startEntry(walnut, smtp, url, email);
  return cookieOf(await walnut.fetch(back, { headers: { cookie: verifier } }));
}

/** An upstream that answers with what it was sent. It also has WebSockets, and an endless reply at /events. */
export function startEcho() {
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request, self) {
      if (self.upgrade(request)) return;
      const { pathname: path, searchParams } = new URL(request.url);
      if (path === "/events") {
        const events = new ReadableStream({ start: (controller) => controller.enqueue("data: 1\n\n") });
        return new Response(events, { headers: { "content-type": "text/event-stream" } });
      }
      const size = (await request.bytes().catch(() => [])).length;
      return Response.json({ path, size, headers: request.headers.toJSON() }, { headers: [...searchParams] });
    },
    websocket: { message: (socket, data) => socket.send(data) },
  });
  atEnd(() => void server.stop(true));
  return `proxy: http://127.0.0.1:${server.port}\n`;
}

/** Resolves with an open WebSocket, or with nothing if it is refused. */
export function openSocket(walnut, host, headers, path = "/") {
  const tls = { serverName: host, ca: walnut.ca };
  const socket = new WebSocket(`wss://127.0.0.1:${walnut.httpsPort}${path}`, {
    headers: { host: `${host}:${walnut.httpsPort}`, ...headers },
    tls,
  });
  atEnd(() => socket.close());
  return new Promise((resolve) => {
    socket.onopen = () => resolve(socket);
    socket.onclose = () => resolve(undefined);
  });
}

export async function echoes(socket) {
  if (socket.readyState !== WebSocket.OPEN) return false;
  socket.send("still there?");
  return Promise.race([once(socket, "message").then(() => true), once(socket, "close").then(() => false)]);
}
