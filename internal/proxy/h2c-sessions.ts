import { type ClientHttp2Session, connect } from "node:http2";
import { SECOND } from "../base/clock.ts";
import { codeOf } from "../base/errors.ts";
import { withBrackets } from "../base/net/hostname.ts";

/** Past the upstream's limit a stream would wait for another to end, and a gRPC stream may never. */
const MAX_STREAMS = 100;
const KEEP_IDLE = 30 * SECOND;
const WINDOW = 16 * 1024 * 1024;
const OPTIONS = { settings: { enablePush: false }, strictSingleValueFields: false };

/** A place for one stream. */
export interface Lease {
  session: ClientHttp2Session;
  release(): void;
}

interface Shared {
  session: ClientHttp2Session;
  /** Resolves when the upstream has shown that it speaks HTTP/2. */
  ready: Promise<void>;
  streams: number;
  maxStreams: number;
  idle?: Timer;
}

/** The HTTP/2 connections of one site to one upstream. */
export class H2cSessions {
  readonly #origin: string;
  readonly #open = new Set<Shared>();

  constructor({ hostname, port }: { hostname: string; port: number }) {
    this.#origin = `http://${withBrackets(hostname)}:${port}`;
  }

  async lease(within: number): Promise<Lease> {
    for (;;) {
      const shared = this.#open.values().find((each) => each.streams < each.maxStreams) ?? this.#connect(within);
      await shared.ready;
      if (shared.streams >= shared.maxStreams) continue;
      shared.streams++;
      clearTimeout(shared.idle);
      return { session: shared.session, release: () => --shared.streams === 0 && this.#closeLater(shared) };
    }
  }

  #closeLater(shared: Shared): void {
    shared.idle = setTimeout(() => {
      this.#open.delete(shared);
      shared.session.close();
    }, KEEP_IDLE).unref();
  }

  #connect(within: number): Shared {
    const session = connect(this.#origin, OPTIONS);
    const { promise: ready, resolve, reject } = Promise.withResolvers<void>();
    const shared: Shared = { session, ready, streams: 0, maxStreams: MAX_STREAMS };
    const timer = setTimeout(() => session.destroy(new Error(`no HTTP/2 connection in ${within / SECOND} s`)), within);
    const retire = (error: Error): void => {
      clearTimeout(timer);
      this.#open.delete(shared);
      reject(error);
    };
    session.on("remoteSettings", ({ maxConcurrentStreams = MAX_STREAMS }) => {
      shared.maxStreams = Math.max(1, Math.min(MAX_STREAMS, maxConcurrentStreams));
    });
    session.once("remoteSettings", () => {
      clearTimeout(timer);
      session.setLocalWindowSize(WINDOW);
      resolve();
    });
    const notHttp2 = (): void => retire(new Error("it does not take HTTP/2"));
    session.on("error", (error) => (codeOf(error) === "ERR_HTTP2_ERROR" ? notHttp2() : retire(error)));
    for (const event of ["goaway", "close"]) session.on(event, notHttp2);
    this.#open.add(shared);
    return shared;
  }
}
