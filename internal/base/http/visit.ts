import type { HeaderRules } from "./header-rules.ts";
import { readingsOf } from "./path-readings.ts";
import type { FramedRequest } from "./request-body.ts";
import type { Wire } from "./wire.ts";

/** A request, with what the edge has established about it. */
export interface Visit extends FramedRequest {
  readonly method: string;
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
  /** Whether it came through a relay, on whose word alone `clientIp` then rests. */
  readonly relayed?: boolean;
  /** The port that it came to, if that is open only for a site's `port`. */
  readonly extraPort?: number;
  /** Set at the second server. */
  readonly wire?: Wire;
  /** What middleware sets or removes in the request to an upstream. */
  readonly upstreamHeaders?: HeaderRules;
  /** Set where a private site let it in for its path alone. Gives the refusal of another path that it is led to. */
  readonly refusalAt?: (path: string) => Response | undefined;
  /** Set on a site with `browse` or `spa`. Whether a rule refuses a path, which neither may then show. */
  readonly isRefused?: (path: string) => boolean;
  /** As `request.headers.get`, for a name in lower case, without the cost of making a `Request`. */
  header(name: string): string | null;
  /** Lifts the server's idle timeout. The caller then needs a deadline of its own. */
  keepOpen(): void;
}

/** A visit at the second server. */
export type WiredVisit = Visit & { readonly wire: Wire };

export function isWired(visit: Visit): visit is WiredVisit {
  return visit.wire !== undefined;
}

type Revisable =
  "host" | "path" | "query" | "secure" | "viaTrustedProxy" | "upstreamHeaders" | "maxBody" | "refusalAt" | "isRefused";

type Changes = Partial<Pick<Visit, Revisable>>;

// A class, since each request to a private proxy makes one, and an object literal with getters is slow to read.
class RevisedVisit implements Visit {
  readonly method: string;
  readonly bodyLength: Visit["bodyLength"];
  readonly host: string;
  readonly path: string;
  readonly query: string;
  readonly secure: boolean;
  readonly viaTrustedProxy: boolean;
  readonly clientIp: string;
  readonly relayed: Visit["relayed"];
  readonly extraPort: Visit["extraPort"];
  readonly wire: Visit["wire"];
  readonly upstreamHeaders: Visit["upstreamHeaders"];
  readonly maxBody: Visit["maxBody"];
  readonly refusalAt: Visit["refusalAt"];
  readonly isRefused: Visit["isRefused"];
  readonly #original: Visit;

  constructor(visit: Visit, changes: Changes) {
    this.#original = visit;
    this.method = visit.method;
    this.bodyLength = visit.bodyLength;
    this.clientIp = visit.clientIp;
    this.relayed = visit.relayed;
    this.extraPort = visit.extraPort;
    this.wire = visit.wire;
    this.host = changes.host ?? visit.host;
    this.path = changes.path ?? visit.path;
    this.query = changes.query ?? visit.query;
    this.secure = changes.secure ?? visit.secure;
    this.viaTrustedProxy = changes.viaTrustedProxy ?? visit.viaTrustedProxy;
    this.maxBody = changes.maxBody ?? visit.maxBody;
    this.refusalAt = changes.refusalAt ?? visit.refusalAt;
    this.isRefused = changes.isRefused ?? visit.isRefused;
    const [before, more] = [visit.upstreamHeaders, changes.upstreamHeaders];
    this.upstreamHeaders = before && more ? { ...before, ...more } : (more ?? before);
  }

  get request(): Request {
    return this.#original.request;
  }

  get readings(): readonly string[] {
    return this.path === this.#original.path ? this.#original.readings : readingsOf(this.path);
  }

  header(name: string): string | null {
    return this.#original.header(name);
  }

  keepOpen(): void {
    this.#original.keepOpen();
  }
}

/** The same visit, as if it had come for another host or path, or with more asked of its forwarding. */
export function revised(visit: Visit, changes: Changes): Visit {
  return new RevisedVisit(visit, changes);
}

/** Synchronous where it can be: a promise per request is a measurable cost. */
export type Answer = Response | Promise<Response>;
export type Handler = (visit: Visit) => Answer;
export type Middleware = (next: Handler) => Handler;

/** Changes an answer's reply, without a promise where the answer has none. */
export function mapReply(answer: Answer, change: (reply: Response) => Response): Answer {
  return answer instanceof Promise ? answer.then(change) : change(answer);
}

/** Told of each request once its reply has begun. */
export type Observer = (visit: Visit, reply: Response, milliseconds: number) => void;

/** The token in `Authorization: Bearer`, if there is one. */
export function bearerToken(request: Request): string | undefined {
  return /^bearer +(.+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
}
