import { createServer, type IncomingMessage, type ServerResponse, request as send } from "node:http";
import { duplexPair, Readable } from "node:stream";

export type NodeHandler = (request: IncomingMessage, response: ServerResponse) => void;

const BODILESS = [204, 205, 304];

/** Runs a Node-style handler for one request. The sandbox has no sockets, so HTTP is spoken over a pair of streams. */
export function callNodeHandler(handler: NodeHandler, request: Request, body: Uint8Array): Promise<Response> {
  const [near, far] = duplexPair();
  // Unlike a socket's, one end of the pair does not notice that the other was destroyed.
  near.on("close", () => far.destroy());
  far.on("close", () => near.push(null));
  createServer(handler).emit("connection", far);

  const { host, pathname, search } = new URL(request.url);
  const headers = { ...request.headers.toJSON(), host, "content-length": body.length };
  return new Promise((resolve, reject) => {
    send({ createConnection: () => near, method: request.method, path: pathname + search, headers }, (reply) => {
      const status = reply.statusCode ?? 500;
      const fields = Object.entries(reply.headersDistinct).flatMap(([name, values = []]) =>
        values.map((value): [string, string] => [name, value]),
      );
      const stream = BODILESS.includes(status) ? void reply.resume() : Readable.toWeb(reply);
      resolve(new Response(stream as ReadableStream | undefined, { status, headers: fields }));
    })
      .on("error", reject)
      .end(body);
  });
}
