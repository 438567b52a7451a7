import { WalnutError } from "../base/errors.ts";
import type { SocketHandlers, Visit } from "../base/http/visit.ts";
import { socketPathInUrl } from "../base/net/socket-path.ts";
import { describeWebSocketFailure } from "../base/system-errors.ts";
import { headersForClient, headersForUpstream, itemsOf, upstreamPath } from "./forwarded-headers.ts";
import { addressOf, type Target, upstreamError } from "./target.ts";

const HIGH_WATER = 1024 * 1024;
// Bun's client has no event for a drained buffer.
const POLL = 10;
const [NO_CODE, DROPPED] = [1005, 1006];
// Each side of the proxy makes its own handshake.
const HANDSHAKE = /^(?:sec-websocket-(?:key|accept|version|extensions)|content-length)$/;

/** The upstream's answer to the upgrade, as Bun's `handshake` event gives it. */
interface Handshake {
  statusCode: number;
  rawHeaders: string[];
  body?: Buffer;
}

type Socket = Bun.WebSocket | Bun.ServerWebSocket<SocketHandlers>;

export function wantsWebSocket({ request }: Visit): boolean {
  return request.headers.get("upgrade")?.toLowerCase() === "websocket" && request.method === "GET";
}

function closeAlike(socket: Socket, code: number, reason: string): void {
  // A paused socket would never read the answer to its close.
  socket.resume();
  if (code === DROPPED) socket.terminate();
  else if (code === NO_CODE) socket.close();
  else socket.close(code, reason);
}

/** Passes messages both ways. Whichever side is faster is paused until the other has caught up. */
function bridge(upstream: Bun.WebSocket): SocketHandlers {
  let client: Bun.ServerWebSocket<SocketHandlers>;
  let poll: Timer | undefined;
  const resumeOnceDrained = (): void => {
    poll = upstream.bufferedAmount > HIGH_WATER ? setTimeout(resumeOnceDrained, POLL) : undefined;
    if (!poll) client.resume();
  };
  return {
    open(socket) {
      client = socket;
      upstream.onmessage = ({ data }) => {
        client.send(data);
        if (client.getBufferedAmount() > HIGH_WATER) upstream.pause();
      };
      upstream.onclose = ({ code, reason }) => closeAlike(client, code, reason);
    },
    message(data) {
      if (upstream.readyState !== WebSocket.OPEN) return;
      upstream.send(data);
      if (poll || upstream.bufferedAmount <= HIGH_WATER) return;
      client.pause();
      resumeOnceDrained();
    },
    drain() {
      if (client.getBufferedAmount() <= HIGH_WATER) upstream.resume();
    },
    close(code, reason) {
      clearTimeout(poll);
      upstream.onclose = null;
      closeAlike(upstream, code, reason);
    },
  };
}

function dial(visit: Visit, target: Target): Bun.WebSocket {
  const { upstream } = target;
  const origin =
    "unix" in upstream ? `ws+unix://${socketPathInUrl(upstream.unix)}:` : addressOf(upstream).replace("http", "ws");
  const url = `${origin}${upstreamPath(visit, target)}`;
  const headers = headersForUpstream(visit, target);
  const protocols = itemsOf(headers.get("sec-websocket-protocol"));
  headers.delete("sec-websocket-protocol");
  try {
    return new WebSocket(url, {
      headers: Object.fromEntries([...headers].filter(([name]) => !HANDSHAKE.test(name))),
      protocols,
      perMessageDeflate: false,
      ...("tls" in upstream && upstream.tls && { tls: { serverName: upstream.hostname } }),
    }) as Bun.WebSocket;
  } catch {
    throw new WalnutError("E_BAD_REQUEST", "the WebSocket's subprotocols or headers are malformed");
  }
}

/** The upstream is asked first, so that its refusal, its cookies and its choice of subprotocol reach the client. */
export async function forwardWebSocket(
  visit: Visit,
  target: Target,
  since = performance.now(),
): Promise<Response | undefined> {
  const upstream = dial(visit, target);
  const { promise, resolve, reject } = Promise.withResolvers<Response | undefined>();
  const timer = setTimeout(() => {
    reject(upstreamError(target, "no answer to a WebSocket upgrade; see proxy-timeout", true));
    upstream.terminate();
  }, target.timeout);
  let headers: Headers | undefined;
  visit.keepOpen();
  upstream.addEventListener("handshake", (event: Event) => {
    const { statusCode, rawHeaders, body }: Handshake = Object(event).data;
    headers = headersForClient(rawHeaders);
    for (const name of [...headers.keys()]) if (HANDSHAKE.test(name)) headers.delete(name);
    if (statusCode >= 200 && statusCode <= 599) resolve(new Response(body, { status: statusCode, headers }));
  });
  // The upgrade happens within this event, before the upstream's first message is told.
  upstream.onopen = () => {
    if (visit.upgrade(bridge(upstream), headers ?? new Headers())) return resolve(undefined);
    upstream.terminate();
    reject(new WalnutError("E_BAD_REQUEST", "the WebSocket handshake is incomplete"));
  };
  upstream.onerror = ({ message }) => {
    const failure = upstreamError(target, describeWebSocketFailure(message));
    void Promise.resolve(!headers && target.retry?.(since)).then((again) =>
      again ? resolve(forwardWebSocket(visit, target, since)) : reject(failure),
    );
  };
  return promise.finally(() => clearTimeout(timer));
}
