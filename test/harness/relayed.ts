import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { atEnd, tempFolder, until } from "./basics.ts";
import { readyWalnut, Walnut } from "./walnut.ts";

/** A running Walnut for `relay.test`. It knows its homes' CAs, so its `fetch` and `handshake` visit them through it. */
export async function startRelay(options) {
  const relay = await readyWalnut({ domain: "relay.test", ...options });
  const root = relay.ca;
  return Object.assign(relay, {
    /** Adds a home that has not been started or joined. */
    async addHome(name, names, home = new Walnut()) {
      const others = home.env.WALNUT_CA_FILE ? readFileSync(home.env.WALNUT_CA_FILE, "utf8") : "";
      home.env.WALNUT_CA_FILE = join(tempFolder({ "ca.pem": `${root}\n${others}` }), "ca.pem");
      home.relayToken = await relay.ok(["relay", "add", name, "--names", names]);
      return home;
    },
    joinArgs: ["relay", "join", relay.origin("relay.test"), "--connect", `127.0.0.1:${relay.httpsPort}`],
    join: (home) => home.ok(relay.joinArgs, { env: { WALNUT_TOKEN: home.relayToken } }),
    homeState: async (name) => (await relay.admin("/relay")).homes.find((home) => home.name === name),
    connected: (name) => until(async () => (await relay.homeState(name)).connected, `${name} to connect`),
  });
}

/** A TCP connection that keeps what it gets in `received`. `ended` resolves with that when it closes. */
export function openSocket(port, first, options) {
  const socket = connect({ host: "127.0.0.1", port, ...options });
  atEnd(() => socket.destroy());
  socket.received = "";
  socket
    .on("data", (chunk) => (socket.received += chunk.toString("latin1")))
    .on("error", (error) => (socket.failure = error.code));
  socket.ended = new Promise((resolve) => socket.on("close", () => resolve(socket.received)));
  if (first) socket.write(first);
  return socket;
}
