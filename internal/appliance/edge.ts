import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Core } from "./core.ts";

/** Settles the port in URLs and in `iss`. It is stored, so that a command without the server's flags agrees. */
export async function wireEdge({ mode, options, store, addresses, lifecycle }: Core): Promise<void> {
  const stated = options["public-port"] ?? (options.tls === "off" ? 443 : options["https-port"]);
  const last = await store.settings.get<number>("public-port");
  addresses.port = stated ?? last ?? 443;
  if (mode !== "serve") return;
  lifecycle.onStart(async (edge) => {
    addresses.port = stated ?? edge.httpsPort ?? 443;
    if (addresses.port === last) return;
    await store.settings.set("public-port", addresses.port).catch((error: unknown) => {
      log.warn("cannot write to the database", { cause: messageOf(error) });
    });
  });
}
