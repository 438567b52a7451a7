import { existsSync } from "node:fs";
import type { Command } from "commander";
import type { AdminRoute } from "../../internal/admin/route.ts";
import { adminSocketIn } from "../../internal/admin/socket.ts";
import { log } from "../../internal/base/log.ts";
import { otherOwnerOf } from "../../internal/base/ownership.ts";
import { createLayout, type Layout } from "../../internal/config/layout.ts";
import { AdminClient } from "./admin-client.ts";
import { sourcesOf } from "./option-flags.ts";
import { ownersSocket } from "./sudo.ts";

function clientAt({ root }: Layout, socket: string): AdminClient {
  const unix = ownersSocket(root, socket);
  return new AdminClient((path, init) =>
    fetch(`http://walnut${path}`, { ...init, unix, redirect: "manual", timeout: false }),
  );
}

/** A crash leaves the socket's file behind, so only a connection shows that the server is up. */
export async function isServing(layout: Layout): Promise<boolean> {
  const path = adminSocketIn(layout);
  if (!existsSync(path)) return false;
  const unix = ownersSocket(layout.root, path);
  const socket = await Bun.connect({ unix, socket: { data() {} } }).catch(() => undefined);
  socket?.terminate();
  return socket !== undefined;
}

/** Lends the admin API of the command's root: the running server's, or else one made for the occasion. */
export async function withAdmin<Result>(
  command: Command,
  use: (admin: AdminClient) => Promise<Result>,
): Promise<Result> {
  const sources = sourcesOf(command);
  if (await isServing(sources.layout)) return use(clientAt(sources.layout, adminSocketIn(sources.layout)));
  if (otherOwnerOf(sources.layout.root)) {
    const { withStandIn } = await import("./stand-in.ts");
    return withStandIn(sources, (socket) => use(clientAt(sources.layout, socket)));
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
