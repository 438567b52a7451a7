import { type IncomingMessage, ServerResponse, STATUS_CODES } from "node:http";
import { SECOND } from "../base/clock.ts";
import { eachLine, type HeaderLines, headText, valueIn } from "../base/http/wire.ts";
import { ClientWire, type Peer } from "./client-wire.ts";
import { isBusy } from "./http1-connection.ts";

const HEAD_IS_SENT = { _header: " ", _headerSent: true };
let date = { second: 0, text: "" };

function keepAliveReply(status: number, lines: string[], body: Uint8Array): Buffer {
  const second = Math.floor(Date.now() / SECOND);
  if (second !== date.second) date = { second, text: new Date().toUTCString() };
  if (valueIn(lines, "date") === null) lines.push("Date", date.text);
  lines.push("Connection", "keep-alive");
  const head = headText(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}`, lines);
  const bytes = Buffer.allocUnsafe(head.length + body.length);
  bytes.set(body, bytes.write(head, "latin1"));
  return bytes;
}

function declaresBody({ rawHeaders }: IncomingMessage): boolean {
  return Number(valueIn(rawHeaders, "content-length")) > 0 || valueIn(rawHeaders, "transfer-encoding") !== null;
}

/** node:http refuses to announce trailers that its framing cannot carry. */
function withoutTrailer(lines: string[]): string[] {
  if (valueIn(lines, "trailer") === null) return lines;
  return lines.filter((_, at) => lines[at - (at % 2)]?.toLowerCase() !== "trailer");
}

/** A tunnel for HTTP itself would carry requests past every rule of the site. Such an offer is ignored, as it may be. */
export function isTunnelRequest(request: IncomingMessage): boolean {
  const offersHttp = /(?:^|,)\s*(?:h2c?|http|tls)\s*(?:$|[,/])/i.test(valueIn(request.rawHeaders, "upgrade") ?? "");
  return !offersHttp && !declaresBody(request);
}

export class Http1Wire extends ClientWire {
  readonly http2 = false;
  readonly hasBody: boolean;
  protected readonly input: IncomingMessage;
  protected readonly output: ServerResponse;

  constructor(request: IncomingMessage, response: ServerResponse, peer: Peer) {
    super(request.method ?? "", request.url ?? "", request.rawHeaders, peer);
    this.input = request;
    this.output = response;
    this.hasBody = declaresBody(request);
    response.on("close", () => this.closed());
  }

  get trailers(): HeaderLines {
    return this.input.rawTrailers;
  }

  drop(): void {
    if (!this.over) this.input.socket.destroy();
  }

  respond(status: number, lines: string[], body: Uint8Array | undefined): void {
    const { output } = this;
    const isUsual = body && output.shouldKeepAlive && valueIn(lines, "content-length") === String(body.length);
    // node:http would check, sort and copy each header again, at a cost that shows.
    if (isUsual && valueIn(this.headers, "expect") === null) {
      Object.assign(output, HEAD_IS_SENT).end(keepAliveReply(status, lines, body));
    } else output.writeHead(status, withoutTrailer(lines)).end(body);
    this.replied();
  }

  begin(status: number, lines: string[]): void {
    const chunked = this.input.httpVersion !== "1.0" && valueIn(lines, "content-length") === null;
    this.output.writeHead(status, chunked ? lines : withoutTrailer(lines)).flushHeaders();
  }

  end(trailers: HeaderLines): void {
    const pairs: [string, string][] = [];
    eachLine(trailers, (name, value) => pairs.push([name, value]));
    this.output.addTrailers(pairs);
    this.output.end();
    this.replied();
  }

  protected override sendContinue(): void {
    if (!this.output.headersSent && this.input.httpVersion !== "1.0") this.output.writeContinue();
  }

  protected override bodyIsWhole(): boolean {
    return this.input.complete;
  }

  protected override refuseRest(): void {
    if (!this.input.complete) this.input.socket.destroySoon();
  }
}

/** A request for an upgrade. node:http has let go of its connection, which becomes a tunnel or ends with the reply. */
export class UpgradeWire extends Http1Wire {
  override readonly upgrade = true;

  constructor(request: IncomingMessage, early: Buffer, peer: Peer) {
    const response = new ServerResponse(request);
    super(request, response, peer);
    const { socket } = request;
    if (early.length > 0) socket.unshift(early);
    socket.on("error", () => {}).on("close", () => this.closed());
    response.shouldKeepAlive = false;
    // A reply to an earlier request is still on its way, and the two would mix.
    if (isBusy(socket)) socket.destroy();
    else response.assignSocket(socket);
    const drained = (): boolean => response.emit("drain");
    socket.on("drain", drained);
    response.on("finish", () => socket.destroySoon());
  }

  override respond(status: number, lines: string[], body: Uint8Array | undefined): void {
    if (status === 101) this.#switch(lines);
    else super.respond(status, lines, body);
  }

  #switch(lines: HeaderLines): void {
    const { socket } = this.input;
    this.output.detachSocket(socket);
    socket.write(headText("HTTP/1.1 101 Switching Protocols", lines), "latin1");
    this.release();
    if (this.tunnel) this.tunnel(socket);
    else socket.destroySoon();
  }
}
