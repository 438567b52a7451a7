import type { AddressUpdater } from "../dynamic-dns/updater.ts";
import type { Core } from "./core.ts";

export function wireDynamicDns(core: Core): void {
  const { options, lifecycle } = core;
  const parts = {
    options,
    root: core.layout.root,
    settings: core.store.settings,
    domain: () => core.owner?.domain,
    relayed: () => core.relay?.names ?? [],
  };
  let loaded: Promise<AddressUpdater> | undefined;
  let leading = false;

  function updater(): Promise<AddressUpdater> | undefined {
    if (!options["dynamic-dns"]) return undefined;
    loaded ??= import("../dynamic-dns/updater.ts").then(({ AddressUpdater }) => new AddressUpdater(parts));
    return loaded;
  }

  async function review(): Promise<void> {
    (await loaded)?.stop();
    if (leading) (await updater())?.start();
  }

  lifecycle.onLead((leads) => {
    leading = leads;
    return review();
  });
  lifecycle.onReload(review);
  lifecycle.onStop(async () => (await loaded)?.stop());
  core.network.push(async () => (await updater())?.states() ?? []);
  core.admin.add((routes) => routes.dynamicDnsRoutes(updater));
}
