import type { Handler } from "../base/http/visit.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";
import type { OptionSources } from "../config/load-options.ts";
import { SiteHealth } from "../monitoring/site-health.ts";
import { createRouter } from "../router/router.ts";
import { wireAccess, wireRateCounts } from "./access.ts";
import { wireAdmin } from "./admin.ts";
import { wireBackup } from "./backup.ts";
import { wireCerts } from "./certs.ts";
import { wireCluster } from "./cluster.ts";
import { Core, type Mode } from "./core.ts";
import { wireData } from "./data.ts";
import { wireDeploy } from "./deploy.ts";
import { wireDoctor } from "./doctor.ts";
import { wireDynamicDns } from "./dynamic-dns.ts";
import { wireEdge } from "./edge.ts";
import { wireImporter } from "./importer.ts";
import { wireMonitoring } from "./monitoring.ts";
import { wirePackages } from "./packages.ts";
import { wireRelay } from "./relay.ts";
import { wireSetup } from "./setup.ts";
import { wireSignIn } from "./sign-in.ts";
import { wireSites } from "./sites.ts";

export interface Appliance {
  core: Core;
  router: Handler;
  /** The certificate for names that have none. */
  fallback(): Promise<KeyAndChain>;
}

/** Builds every part and wires them together. Nothing listens, orders or runs yet. */
export async function assemble(sources: OptionSources, mode: Mode | "look"): Promise<Appliance> {
  const core = await Core.open(sources, mode);
  await wireEdge(core);
  const { certificates, authorities, challenges, admit, parts } = await wireCerts(core);
  const packages = wirePackages(core);
  const health = new SiteHealth(packages.bundles);
  const rateCounts = wireRateCounts(core);
  const signIn = await wireSignIn(core, rateCounts);
  const access = wireAccess(core, signIn, rateCounts);
  const admin = wireAdmin(core, signIn.ownerCodes);
  wireDoctor(core, parts, packages.bundles, wireMonitoring(core, certificates, packages, health, wireBackup(core)));
  wireDeploy(core);
  wireData(core);
  wireImporter(core);
  wireDynamicDns(core);
  const relay = wireRelay(core, certificates);
  const router = createRouter({
    sites: core.sites,
    tokens: core.tokens,
    addresses: core.addresses,
    packages,
    builtIns: signIn.builtIns,
    guard: access.guard,
    pages: wireSites(core, health, access.middleware),
    cloud: signIn.cloud(access.cloud(admin.dashboard)),
    admin: admin.api,
    setup: wireSetup(core, certificates, admin.loginUrl, relay.joining),
    challenge: (token) => challenges.answer(token),
    admit,
    isPubliclyTrusted: (host) => certificates.isPubliclyTrusted(host),
  });
  wireCluster(core);
  await core.load();
  return { core, router: relay.guard(router), fallback: () => authorities.fallback() };
}
