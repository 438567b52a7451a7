import { readingsOf } from "./path-readings.ts";
import type { FramedRequest } from "./request-body.ts";

/** What takes over a connection once it has become a WebSocket. */
export interface SocketHandlers {
  open(socket: Bun.ServerWebSocket<SocketHandlers>): void;
  message(data: string | Buffer): void;
  drain(): void;
  close(code: number, reason: string): void;
}

/** A request, with what the edge has established about it. */
export interface Visit extends FramedRequest {
  /** As `canonicalHost` spells it. */
  readonly host: string;
  /** Dot segments are resolved; percent escapes are as the client sent them. */
  readonly path: string;
  /** What a server may take `path` for, the normalised reading first. Rules about paths judge these. */
  readonly readings: readonly string[];
  /** Empty, or starting with `?`. */
  readonly query: string;
  /** Whether the client used HTTPS, to us or to a trusted proxy. */
  readonly secure: boolean;
  /** Whether the peer is a proxy whose X-Forwarded-* headers count. */
  readonly viaTrustedProxy: boolean;
  readonly clientIp: string;
  /** The port that it came to, if that is open only for a site's `port`. */
  readonly extraPort?: number;
  /** Lifts the server's idle timeout. The caller then needs a deadline of its own. */
  keepOpen(): void;
  /** After a true result the handler answers with `undefined`. */
  upgrade(handlers: SocketHandlers, headers: Headers): boolean;
}

/** The same visit, as if it had come for another host or path. */
export function revised(
  visit: Visit,
  changes: Partial<Pick<Visit, "host" | "path" | "query" | "secure" | "viaTrustedProxy">>,
): Visit {
  const { request, bodyLength, host, path, query, secure, viaTrustedProxy, clientIp, extraPort } = visit;
  return {
    ...{ request, bodyLength, host, path, query, secure, viaTrustedProxy, clientIp, extraPort },
    ...changes,
    get readings(): string[] {
      return readingsOf(changes.path ?? path);
    },
    keepOpen: () => visit.keepOpen(),
    upgrade: (handlers, headers) => visit.upgrade(handlers, headers),
  };
}

/** Synchronous where it can be: a promise per request is a measurable cost. */
export type Answer = Response | undefined | Promise<Response | undefined>;
export type Handler = (visit: Visit) => Answer;
export type Middleware = (next: Handler) => Handler;

/** Changes an answer's reply, without a promise where the answer has none. */
export function mapReply(answer: Answer, change: (reply: Response) => Response): Answer {
  return answer instanceof Promise ? answer.then((reply) => reply && change(reply)) : answer && change(answer);
}

/** Told of each request once its reply has begun. There is no reply when the connection became a WebSocket. */
export type Observer = (visit: Visit, reply: Response | undefined, milliseconds: number) => void;

/** The token in `Authorization: Bearer`, if there is one. */
export function bearerToken(request: Request): string | undefined {
  return /^bearer +(.+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
}
