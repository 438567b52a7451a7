// Each way of keeping a server waiting, against both servers. It takes real minutes, which no test should.
import type { EventEmitter } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect as connectTcp } from "node:net";
import { connect as connectTls, type TLSSocket } from "node:tls";
import { DOMAIN } from "./content.ts";
import { printTable } from "./figures.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";

const GIVE_UP_AFTER = 90_000;
const START = `GET / HTTP/1.1\r\nHost: ${DOMAIN}\r\n`;

function sending({ port, ca }: Walnut, text: string): TLSSocket {
  const socket = connectTls({ host: "127.0.0.1", port, servername: DOMAIN, ca }).resume();
  socket.write(text);
  return socket;
}

const CLIENTS: Record<string, (walnut: Walnut) => EventEmitter> = {
  "sends no TLS hello": ({ port }) => connectTcp(port, "127.0.0.1").resume(),
  "sends no request": (walnut) => sending(walnut, ""),
  "sends a header every 5 s": (walnut) => {
    const socket = sending(walnut, START);
    setInterval(() => socket.writable && socket.write("X: a\r\n"), 5000).unref();
    return socket;
  },
  "stops inside a body": (walnut) => {
    const lines = [`Host: api.${DOMAIN}`, `Authorization: ${walnut.api.headers?.authorization}`, "Content-Length: 9"];
    return sending(
      walnut,
      `POST ${walnut.api.path} HTTP/1.1\r\n${lines.join("\r\n")}\r\nContent-Type: application/json\r\n\r\n{`,
    );
  },
  "idles after a reply": (walnut) => sending(walnut, `${START}\r\n`),
  "idles over HTTP/2": ({ port, ca }) => connectHttp2(`https://127.0.0.1:${port}`, { servername: DOMAIN, ca }),
};

async function secondsUntilClosed(client: EventEmitter): Promise<string> {
  const started = performance.now();
  const closed = new Promise((resolve) => client.on("error", () => {}).on("close", () => resolve(true)));
  const isClosed = await Promise.race([closed, Bun.sleep(GIVE_UP_AFTER)]);
  return isClosed ? ((performance.now() - started) / 1000).toFixed(0) : "still open";
}

export async function slowClients({ upstream }: Plan): Promise<void> {
  const servers = [new Walnut("slow-first", upstream), new Walnut("slow-second", upstream).withProxy()];
  for (const walnut of servers) await walnut.setUp();
  const rows = Object.entries(CLIENTS).map(async ([name, open]) => [
    name,
    ...(await Promise.all(servers.map((walnut) => secondsUntilClosed(open(walnut))))),
  ]);
  printTable(["A client that", "First server closes at, s", "Second"], await Promise.all(rows));
  for (const walnut of servers) await walnut.stop();
}
