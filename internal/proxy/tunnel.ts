import type { Duplex } from "node:stream";
import type { Connection } from "./connection.ts";

/** After a 101: passes bytes both ways, unread. Whichever side is faster waits for the other. */
export function splice(client: Duplex, upstream: Connection): void {
  client.on("data", (bytes: Buffer) => {
    const writing = upstream.write(bytes);
    if (!writing) return;
    client.pause();
    void writing.then(() => client.resume());
  });
  client.on("drain", () => upstream.resume());
  client.on("end", () => upstream.shutdown());
  client.on("close", () => upstream.close());
  upstream.openTunnel({
    data: (bytes) => void (client.write(bytes) || upstream.pause()),
    end: () => void client.end(() => client.destroy()),
  });
  client.resume();
}
