import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { SECOND_SERVER } from "../cluster/peers.ts";
import type { Edge } from "../edge/edge.ts";
import type { Core } from "./core.ts";

export function needsSecondServer({ peers, secondServerNeeds }: Core): boolean {
  return peers.onSecondServer || secondServerNeeds.some((isNeeded) => isNeeded());
}

export async function meetSecondServerNeeds(core: Core, edge: Edge): Promise<void> {
  if (needsSecondServer(core)) await edge.moveToSecondServer().catch((error: unknown) => log.error(messageOf(error)));
}

/** Moves the ports as soon as a change of the sites or the options calls for it. */
export function followSecondServerNeeds(core: Core, edge: Edge): void {
  const follow = (): Promise<void> => meetSecondServerNeeds(core, edge);
  core.sites.onChange(follow);
  core.lifecycle.onReload(follow);
  core.peers.on("sites", follow);
  core.peers.on(SECOND_SERVER, () => edge.moveToSecondServer());
}

/** Settles the port in URLs and in `iss`. It is stored, so that a command without the server's flags agrees. */
export async function wireEdge({ mode, options, store, addresses, lifecycle }: Core): Promise<void> {
  const stated = options["public-port"] ?? (options.tls === "off" ? 443 : options["https-port"]);
  const last = await store.settings.get<number>("public-port");
  addresses.ownPort = stated ?? last ?? 443;
  if (mode !== "serve") return;
  lifecycle.onStart(async (edge) => {
    addresses.ownPort = stated ?? edge.httpsPort ?? 443;
    if (addresses.ownPort === last) return;
    await store.settings.set("public-port", addresses.ownPort).catch((error: unknown) => {
      log.warn("cannot write to the database", { cause: messageOf(error) });
    });
  });
}
