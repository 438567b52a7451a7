import { WalnutError } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import type { Middleware, Visit } from "../base/http/visit.ts";
import type { Certificates } from "../certs/certificates.ts";
import { Joining } from "../relay/joining.ts";
import { isAmong } from "../relay/names.ts";
import { Relaying } from "../relay/relaying.ts";
import type { Core } from "./core.ts";

export function wireRelay(core: Core, certificates: Certificates): { joining: Joining; guard: Middleware } {
  const { options, lifecycle, addresses, sites } = core;
  const shared = { store: core.store.relay, options, reload: () => core.reload() };
  const isOwn = (host: string): boolean => sites.table.route(host) !== undefined || certificates.wanted.has(host);
  const relaying = new Relaying({ ...shared, isOwn, isSetUp: () => core.owner !== undefined });
  const joining = new Joining({
    ...shared,
    membership: () => core.relay,
    uncertified: () => certificates.list().flatMap(({ name, state }) => (state === "failed" ? [name] : [])),
  });

  lifecycle.onStart((edge) => {
    joining.start(edge);
    relaying.start(edge.hooks);
  });
  lifecycle.onReload(async () => {
    const { url, names = [] } = core.relay ?? {};
    const port = url && !options["public-port"] ? Number(new URL(url).port || 443) : undefined;
    addresses.relayPortFor = (host) => (isAmong(names, host) ? port : undefined);
    await Promise.all([relaying.load(), joining.review()]);
  });
  lifecycle.onLead((leads) => joining.lead(leads));
  lifecycle.onDrain(() => joining.drain());
  core.secondServerNeeds.push(() => relaying.inUse || core.relay !== undefined);
  core.network.push(
    () => joining.states(),
    () => relaying.states(),
  );
  core.admin.add((routes) => routes.relayRoutes(relaying, joining, () => addresses.origin(core.owner?.domain ?? "")));

  // A browser reuses a connection for any name that its certificate covers, and so may ask the wrong machine. And a
  // visitor can name one host to the relay and another here, which must not open what a home keeps to its own network.
  function isMisdirected({ host, relayed, secure }: Visit): boolean {
    if (!relayed) return relaying.passesOn(host);
    if (!isAmong(core.relay?.names ?? [], host)) return true;
    // A name that is not served here may be the relay's own, unless `on-demand` may yet admit it.
    return secure && core.owner !== undefined && !isOwn(host) && sites.table.onDemandSites.length === 0;
  }
  const refuse = (): Response =>
    errorReply(new WalnutError("E_MISDIRECTED", "this connection does not serve that name"));
  return { joining, guard: (next) => (visit) => (isMisdirected(visit) ? refuse() : next(visit)) };
}
