import { once } from "node:events";
import { connect } from "node:http2";
import { createServer } from "node:net";
import { atEnd } from "./basics.ts";

/** Starts a server of node's on loopback, and resolves with its port. */
export async function listening(server, port = 0) {
  await once(server.listen(port, "127.0.0.1"), "listening");
  atEnd(() => void server.close());
  return server.address().port;
}

/** An upstream that speaks bytes. `answer` gets the socket, and each request's head as it was sent. */
export function rawUpstream(answer, options) {
  return createServer(options ?? {}, (socket) => {
    let text = "";
    socket.on("error", () => {});
    socket.on("data", function read(bytes) {
      text += bytes.toString("latin1");
      const end = text.indexOf("\r\n\r\n");
      if (end < 0) return;
      const [head, rest] = [text.slice(0, end), text.slice(end + 4)];
      text = "";
      answer(socket, { head, path: head.split(" ")[1], rest, stop: () => socket.off("data", read) });
    });
  });
}

/** Collects what a socket receives in its `text`, a character for each byte. */
export function recording(socket, text = "") {
  socket.text = text;
  return socket.on("data", (bytes) => (socket.text += bytes.toString("latin1")));
}

export function http2Session(walnut, servername) {
  const options = { servername, ca: walnut.ca, maxSendHeaderBlockLength: 1e6, strictSingleValueFields: false };
  const session = connect(`https://127.0.0.1:${walnut.httpsPort}`, options).on("error", () => {});
  atEnd(() => session.destroy());
  return session;
}

/** Resolves when the stream has closed. `lines` has the reply's names and values in turn. */
export function settled(stream) {
  const reply = { body: "" };
  stream.on("response", (headers, _, lines) => Object.assign(reply, { status: headers[":status"], headers, lines }));
  stream.on("trailers", (trailers) => Object.assign(reply, { trailers }));
  stream.on("data", (bytes) => (reply.body += bytes.toString("latin1"))).on("error", () => {});
  return new Promise((resolve) => stream.on("close", () => resolve({ ...reply, reset: stream.rstCode })));
}
