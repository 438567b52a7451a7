import type { Duplex } from "node:stream";
import type { Connection } from "./connection.ts";

/** After a 101: passes bytes both ways, unread. Whichever side is faster waits for the other. */
export function splice(client: Duplex, upstream: Connection): void {
  let writing: Promise<void> | undefined;
  // A client that has sent its all may still wait for the answer.
  client.allowHalfOpen = true;
  client.on("data", (bytes: Buffer) => {
    writing = upstream.write(bytes);
    if (!writing) return;
    client.pause();
    void writing.then(() => client.resume());
  });
  client.on("drain", () => upstream.resume());
  client.on("end", () => void Promise.resolve(writing).then(() => upstream.shutdown()));
  upstream.openTunnel({
    data: (bytes) => void (client.destroyed || client.write(bytes) || upstream.pause()),
    end: () => void client.end(() => client.destroy()),
  });
  client.resume();
}
