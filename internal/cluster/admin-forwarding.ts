// The admin API runs in the main process only. Workers check the token, then pass the call on.

import { join } from "node:path";
import * as v from "valibot";
import type { AdminApi } from "../admin/admin.ts";
import { STRANGER } from "../admin/route.ts";
import { listenPrivately } from "../admin/socket.ts";
import { WalnutError } from "../base/errors.ts";
import { socketPath } from "../base/net/socket-path.ts";
import type { Layout } from "../config/layout.ts";

const CALLER = "walnut-caller";

const callerSchema = v.object({
  user: v.object({ id: v.string(), claims: v.record(v.string(), v.unknown()) }),
  clientIp: v.string(),
});

// Not the socket for commands, where a call that names nobody is the owner's.
function workersSocketIn(layout: Layout): string {
  return join(layout.run, "workers.sock");
}

export function listenForWorkers(layout: Layout, admin: AdminApi): () => void {
  return listenPrivately(workersSocketIn(layout), (request) => {
    const { user, clientIp } = v.parse(callerSchema, JSON.parse(decodeURIComponent(request.headers.get(CALLER) ?? "")));
    return admin.fetch(request, user.id === STRANGER.id ? STRANGER : user, clientIp);
  });
}

export function forwardToMain(layout: Layout): AdminApi {
  return {
    async fetch(request, user, clientIp) {
      const { method, body, signal } = request;
      const { pathname, search } = new URL(request.url);
      const headers = new Headers(request.headers);
      headers.set(CALLER, encodeURIComponent(JSON.stringify({ user, clientIp })));
      const unix = socketPath(workersSocketIn(layout));
      const init = { method, headers, body, signal, unix, redirect: "manual", timeout: false } as const;
      const reply = await fetch(`http://walnut${pathname}${search}`, init).catch((cause: unknown) => {
        if (cause instanceof WalnutError) throw cause;
        throw new WalnutError("E_UNAVAILABLE", "the main process does not answer", { cause });
      });
      return new Response(reply.body, reply);
    },
  };
}
