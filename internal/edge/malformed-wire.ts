import { STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import { codeOf, WalnutError } from "../base/errors.ts";
import { headText } from "../base/http/wire.ts";
import { ClientWire, type Peer } from "./client-wire.ts";

const START = /^([A-Z-]{1,20}) (\/[!-~]*) HTTP\/1\.[01]\r\n/;
const HOST = /\r\nhost: *([!-~]+)\r\n/i;

function refusalFor(error: Error, start: string): WalnutError {
  const refusal = (message: string, status = 400): WalnutError => new WalnutError("E_BAD_REQUEST", message, { status });
  const code = codeOf(error) ?? "";
  if (code === "HPE_HEADER_OVERFLOW") return refusal("the request's headers are larger than the limit of 64 KB", 431);
  if (code === "HPE_INVALID_METHOD" && START.test(start)) return refusal("the request's method is not supported", 501);
  if (code.endsWith("_CONTENT_LENGTH")) {
    return refusal("Content-Length must be sent once, as a number of up to 15 digits, and without Transfer-Encoding");
  }
  return refusal("the request is not valid HTTP/1.1");
}

/** What the HTTP/1.1 parser refused. It is answered and logged like any request, by what can still be read of it. */
export class MalformedWire extends ClientWire {
  readonly http2 = false;
  readonly hasBody = false;
  readonly trailers = [];
  override readonly refusal: WalnutError;
  protected readonly input: Socket;
  protected readonly output: Socket;

  constructor(error: Error & { rawPacket?: Buffer }, socket: Socket, peer: Peer) {
    const start = error.rawPacket?.toString("latin1", 0, 8192) ?? "";
    const [, method = "-", target = ""] = START.exec(start) ?? [];
    super(method, target, ["host", HOST.exec(start)?.[1] ?? ""], peer);
    this.refusal = refusalFor(error, start);
    this.input = this.output = socket.on("close", () => this.closed());
  }

  drop(): void {
    this.output.destroy();
  }

  respond(status: number, lines: string[], body: Uint8Array | undefined): void {
    const head = headText(`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, [...lines, "Connection", "close"]);
    this.output.write(Buffer.concat([Buffer.from(head, "latin1"), body ?? Buffer.alloc(0)]));
    this.end();
  }

  begin(): void {
    this.drop();
  }

  end(): void {
    this.output.destroySoon();
    this.replied();
  }
}
