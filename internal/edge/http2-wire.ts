import { constants, type IncomingHttpHeaders, type ServerHttp2Session, type ServerHttp2Stream } from "node:http2";
import { SECOND } from "../base/clock.ts";
import { areWellFormed, eachLine, groupedByName, type HeaderLines } from "../base/http/wire.ts";
import { ClientWire, type Peer } from "./client-wire.ts";
import { awaitClient, stopAwaiting } from "./stalls.ts";

/** A stream that the client resets frees its place at once, so the limit on streams does not bound the work. */
const RESETS = { most: 1000, within: 10 * SECOND };

interface SessionPeer extends Peer {
  /** Told when each of its streams has closed. */
  streamClosed(reset: boolean): void;
}

const ignore = (): void => {};

/** The lines that the same request would have in HTTP/1.1 (RFC 9113, sections 8.2.3 and 8.3.1). */
function linesOf(fields: IncomingHttpHeaders, raw: HeaderLines): string[] {
  const authority = fields[":authority"];
  const lines = authority === undefined ? [] : ["host", authority];
  eachLine(raw, (name, value) => {
    const repeatsAuthority = name === "host" && value === authority;
    if (!name.startsWith(":") && name !== "cookie" && !repeatsAuthority) lines.push(name, value);
  });
  if (fields.cookie !== undefined) lines.push("cookie", fields.cookie);
  return lines;
}

class Http2Wire extends ClientWire {
  readonly http2 = true;
  readonly hasBody: boolean;
  trailers: HeaderLines = [];
  protected readonly input: ServerHttp2Stream;
  protected readonly output: ServerHttp2Stream;

  constructor(stream: ServerHttp2Stream, fields: IncomingHttpHeaders, raw: HeaderLines, peer: SessionPeer) {
    super(fields[":method"] ?? "", fields[":path"] ?? "", linesOf(fields, raw), peer);
    this.input = this.output = stream;
    this.hasBody = !stream.endAfterHeaders;
    stream.on("error", ignore).on("close", () => {
      this.closed();
      peer.streamClosed(!this.answered);
    });
    if (!this.hasBody) {
      // Bun resumes each stream as it closes, and that flushes the connection: a system call for each reply.
      stream.removeAllListeners("resume")._read = ignore;
      return;
    }
    stream.on("trailers", (_: unknown, __: unknown, lines: HeaderLines = []) => {
      if (areWellFormed(lines)) this.trailers = lines;
      else this.drop();
    });
  }

  drop(): void {
    if (!this.output.destroyed) this.output.destroy(new Error("dropped"));
  }

  respond(status: number, lines: string[], body: Uint8Array | undefined): void {
    if (this.#isGone()) return;
    this.output.respond(this.#fields(status, lines), { endStream: !body });
    if (body) this.output.end(body);
    this.replied();
  }

  begin(status: number, lines: string[]): void {
    if (!this.#isGone()) this.output.respond(this.#fields(status, lines), { waitForTrailers: true });
  }

  end(trailers: HeaderLines): void {
    const stream = this.output;
    if (this.#isGone()) return;
    if (trailers.length > 0) stream.once("wantTrailers", () => stream.sendTrailers(groupedByName(trailers)));
    stream.end();
    this.replied();
  }

  protected override sendContinue(): void {
    if (!this.#isGone() && !this.output.headersSent) this.output.additionalHeaders({ ":status": 100 });
  }

  protected override bodyIsWhole(): boolean {
    return !this.#isGone() && !this.input.aborted;
  }

  protected override refuseRest(): void {
    if (!this.#isGone()) this.output.close(constants.NGHTTP2_NO_ERROR);
  }

  #isGone(): boolean {
    return this.output.closed || this.output.destroyed;
  }

  #fields(status: number, lines: HeaderLines): Record<string, string | string[]> {
    return groupedByName([":status", String(status), ...lines]);
  }
}

/** Serves the streams of one connection, and closes it when it has had none for too long. */
export function serveSession(session: ServerHttp2Session, client: Peer, serve: (wire: ClientWire) => void): void {
  const idle = { stalled: () => session.destroy() };
  let [open, resets, since] = [0, 0, 0];
  const peer: SessionPeer = {
    ...client,
    streamClosed(reset) {
      if (--open === 0 && !session.destroyed) awaitClient(idle);
      if (!reset) return;
      if (performance.now() - since > RESETS.within) [resets, since] = [0, performance.now()];
      if (++resets > RESETS.most) session.destroy(new Error("too many resets"), constants.NGHTTP2_ENHANCE_YOUR_CALM);
    },
  };
  awaitClient(idle);
  session.on("error", ignore).on("close", () => stopAwaiting(idle));
  session.on("stream", (stream: ServerHttp2Stream, fields: IncomingHttpHeaders, _: number, raw: HeaderLines = []) => {
    if (open++ === 0) stopAwaiting(idle);
    serve(new Http2Wire(stream, fields, raw, peer));
  });
}
