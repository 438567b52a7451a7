import { existsSync } from "node:fs";
import type { Command } from "commander";
import type { AdminRoute } from "../../internal/admin/route.ts";
import { adminSocketIn } from "../../internal/admin/socket.ts";
import { log } from "../../internal/base/log.ts";
import { socketPath } from "../../internal/base/socket-path.ts";
import { createLayout } from "../../internal/config/layout.ts";
import { AdminClient } from "./admin-client.ts";
import { sourcesOf } from "./option-flags.ts";

/** A crash leaves the socket's file behind, so only a connection shows that the server is up. */
async function isListening(unix: string): Promise<boolean> {
  const socket = await Bun.connect({ unix, socket: { data() {} } }).catch(() => undefined);
  socket?.terminate();
  return socket !== undefined;
}

/** Lends the admin API of the command's root: the running server's, or else one made in this process. */
export async function withAdmin<Result>(
  command: Command,
  use: (admin: AdminClient) => Promise<Result>,
): Promise<Result> {
  const sources = sourcesOf(command);
  const socket = adminSocketIn(sources.layout);
  const unix = existsSync(socket) ? socketPath(socket) : undefined;
  if (unix && (await isListening(unix))) {
    return use(new AdminClient((path, init) => fetch(`http://walnut${path}`, { ...init, unix, timeout: false })));
  }
  log.errorsOnly();
  createLayout(sources.layout);
  const { assemble } = await import("../../internal/appliance/appliance.ts");
  const { core } = await assemble(sources, "command");
  try {
    return await use(
      new AdminClient((path, init) => core.admin.fetch(new Request(`http://walnut${path}`, init), null)),
    );
  } finally {
    await core.lifecycle.stop();
  }
}

/** One call to the admin API. */
export function ask<Output>(
  command: Command,
  method: AdminRoute["method"],
  path: string,
  input?: object,
): Promise<Output> {
  return withAdmin(command, (admin) => admin.call<Output>(method, path, input));
}
