import { systemClock as clock, HOUR } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Certificates } from "../certs/certificates.ts";
import type { OnDemand } from "../certs/on-demand.ts";
import type { Core } from "./core.ts";

function warn(error: unknown): void {
  log.warn("cannot look after the on-demand names", { cause: messageOf(error) });
}

/** Returns what gives the part, once a site has asked for it. */
export function wireOnDemand(core: Core, certificates: Certificates): () => OnDemand | undefined {
  const { sites, store, options, lifecycle, peers } = core;
  const isUsed = (): boolean => core.owner !== undefined && sites.table.onDemandSites.length > 0;
  const orders = options.tls !== "off";
  let onDemand: OnDemand | undefined;
  let pruning: Timer | undefined;

  async function load(): Promise<void> {
    if (!isUsed()) return;
    const { OnDemand }: typeof import("../certs/on-demand.ts") = require("../certs/on-demand.ts");
    const announce = (): Promise<void> => peers.announce("on-demand");
    onDemand ??= new OnDemand({ sites, certificates, store: store.onDemandNames, clock, orders, announce });
    await onDemand.load();
  }

  sites.onChange(() => void (onDemand ?? load().catch(warn)));
  lifecycle.onReload(load);
  peers.on("on-demand", load);
  core.secondServerNeeds.push(() => orders && isUsed());
  core.troubles.push(() => onDemand?.problems() ?? []);
  lifecycle.onStart((edge) => edge.hooks.unknownName.push(async (name) => onDemand?.holdHandshake(name)));
  lifecycle.onLead((leads) => {
    clearInterval(pruning);
    if (leads) pruning = setInterval(() => void onDemand?.prune().catch(warn), HOUR).unref();
  });
  return () => onDemand;
}
