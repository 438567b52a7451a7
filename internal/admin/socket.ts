import { chmodSync, rmSync } from "node:fs";
import { join } from "node:path";
import { errorReply } from "../base/http/error-reply.ts";
import { socketPath } from "../base/net/socket-path.ts";
import type { Layout } from "../config/layout.ts";
import type { AdminApi } from "./admin.ts";

export function adminSocketIn(layout: Layout): string {
  return join(layout.run, "admin.sock");
}

export function listenForCommands(layout: Layout, admin: AdminApi): () => void {
  return listenPrivately(adminSocketIn(layout), (request) => admin.fetch(request, null));
}

/** Serves this user's processes. The caller holds the root's lock, so a socket that is there is stale. */
export function listenPrivately(path: string, answer: (request: Request) => Promise<Response>): () => void {
  rmSync(path, { force: true });
  const server = Bun.serve({
    unix: socketPath(path),
    development: false,
    maxRequestBodySize: Number.MAX_SAFE_INTEGER,
    fetch(request, self) {
      // A backup or an order takes as long as it takes.
      self.timeout(request, 0);
      return answer(request);
    },
    error: errorReply,
  });
  chmodSync(path, 0o600);
  return () => {
    void server.stop(true);
    rmSync(path, { force: true });
  };
}
