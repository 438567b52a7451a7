import type { Handler } from "../base/http/visit.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";
import type { OptionSources } from "../config/load-options.ts";
import { SiteHealth } from "../monitoring/site-health.ts";
import { createRouter } from "../router/router.ts";
import { wireManagement } from "./admin.ts";
import { wireMaintenance } from "./backup.ts";
import { wireCertificates } from "./certs.ts";
import { wireCluster } from "./cluster.ts";
import { Core, type Mode } from "./core.ts";
import { wireDistribution } from "./deploy.ts";
import { wirePublicPort } from "./edge.ts";
import { wireGrants, wirePackages } from "./packages.ts";
import { wireSetup } from "./setup.ts";
import { wireSignIn } from "./sign-in.ts";
import { wireHosting } from "./sites.ts";

export interface Appliance {
  core: Core;
  router: Handler;
  /** The certificate for names that have none. */
  fallback(): Promise<KeyAndChain>;
}

/** Builds every part and wires them together. Nothing listens, orders or runs yet. */
export async function assemble(sources: OptionSources, mode: Mode | "look"): Promise<Appliance> {
  const core = await Core.open(sources, mode);
  await wirePublicPort(core);
  const { certificates, authorities, challenges, parts } = await wireCertificates(core);
  const packages = await wirePackages(core);
  wireGrants(core);
  wireDistribution(core, packages);
  wireMaintenance(core);
  const signIn = await wireSignIn(core);
  const health = new SiteHealth(packages.bundles);
  const management = await wireManagement(core, parts, packages, health, signIn.ownerCodes);
  const router = createRouter({
    sites: core.sites,
    tokens: core.tokens,
    addresses: core.addresses,
    packages,
    builtIns: signIn.builtIns,
    pages: wireHosting(core, health),
    cloud: signIn.cloud(management.dashboard),
    admin: management.api,
    setup: wireSetup(core, certificates, management.loginUrl),
    challenge: (token) => challenges.answer(token),
    isPubliclyTrusted: (host) => certificates.isPubliclyTrusted(host),
  });
  wireCluster(core);
  await core.load();
  return { core, router, fallback: () => authorities.fallback() };
}
