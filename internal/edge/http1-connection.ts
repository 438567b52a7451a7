// Where node:http reads a connection otherwise than Bun.serve, this makes up the difference.
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { codeOf } from "../base/errors.ts";

export const MAX_HEAD_BYTES = 64 * 1024;
const MAX_PIPELINED = 256;
const REQUEST_LINE = /^[A-Z-]+ [!-~\x80-\xff]+ HTTP\/1\.[01]\r\n/;
const NOT_ASCII = /[\x80-\xff]/g;

/** Not public: it is safe only because Bun is pinned, and test/hosting/proxy-bytes.test.ts holds it to its word. */
interface RequestParser {
  constructor: { REQUEST: number };
  incoming: IncomingMessage | null;
  remove(): void;
  initialize(type: number, resource: object, maxHeadBytes: number, leniency: number, connections: unknown): void;
}

/** How many requests of each connection await their turn. */
const waiting = new WeakMap<Socket, number>();

/** Whether a request on this connection still awaits all or part of its reply. */
export function isBusy(socket: object): boolean {
  return Boolean(Reflect.get(socket, "_httpMessage"));
}

/** Whether a refusal that is written now would be taken for the reply to an earlier request, or mix with one begun. */
export function owesAnotherReply(socket: object): boolean {
  const reply: ServerResponse | null | undefined = Reflect.get(socket, "_httpMessage");
  return Boolean(reply && (reply.headersSent || reply.req.complete));
}

/** Serves a pipelined request once the reply before it has left. All at once, their replies would pile up in memory. */
export function serveInTurn({ socket }: IncomingMessage, response: ServerResponse, serve: () => void): void {
  const count = (change: number): void => void waiting.set(socket, (waiting.get(socket) ?? 0) + change);
  if ((waiting.get(socket) ?? 0) >= MAX_PIPELINED) return void socket.destroy();
  count(1);
  response.once("socket", () => {
    count(-1);
    // node:http is still handing the socket over.
    process.nextTick(() => socket.destroyed || serve());
  });
}

/** The parser refuses UTF-8 in a target, which curl sends. This has it read the request again, escaped, if it can. */
export function parseEscaped(server: Server, socket: Socket, error: Error & { rawPacket?: Buffer }): boolean {
  const parser: RequestParser | null = Reflect.get(socket, "parser");
  const { rawPacket } = error;
  if (codeOf(error) !== "HPE_INVALID_URL" || !rawPacket || !parser) return false;
  // Only then did the packet start between two requests.
  if (isBusy(socket) || parser.incoming?.complete === false) return false;
  const line = REQUEST_LINE.exec(rawPacket.toString("latin1", 0, MAX_HEAD_BYTES))?.[0] ?? "";
  const escaped = line.replace(NOT_ASCII, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  // The list by which slow headers are timed out.
  const list = Object.getOwnPropertySymbols(server).find(
    ({ description }) => description === "http.server.connections",
  );
  if (escaped === line || !list) return false;
  parser.remove();
  parser.initialize(parser.constructor.REQUEST, {}, MAX_HEAD_BYTES, 0, Reflect.get(server, list));
  socket.emit("data", Buffer.concat([Buffer.from(escaped), rawPacket.subarray(line.length)]));
  return true;
}
