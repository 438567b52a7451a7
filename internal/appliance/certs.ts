import type { HttpChallenges } from "../acme/http-challenges.ts";
import { wire } from "../acme/request.ts";
import { systemClock as clock } from "../base/clock.ts";
import { CertificateActions } from "../certs/actions.ts";
import { Alerts } from "../certs/alerts.ts";
import { Authorities, localCa } from "../certs/authorities.ts";
import { Certificates } from "../certs/certificates.ts";
import { OwnerAccount } from "../certs/owner-account.ts";
import { Policy } from "../certs/policy.ts";
import { Renewals } from "../certs/renewals.ts";
import { SelfCheck } from "../certs/self-check.ts";
import type { DoctorParts } from "../doctor/finding.ts";
import { isAmong } from "../relay/names.ts";
import type { RouterParts } from "../router/router.ts";
import { wireAlpnAnswers } from "./acme.ts";
import { wireCertExports } from "./cert-exports.ts";
import type { Core } from "./core.ts";
import { wireOnDemand } from "./on-demand.ts";

interface CertificateParts {
  certificates: Certificates;
  authorities: Authorities;
  challenges: HttpChallenges;
  admit: RouterParts["admit"];
  /** What `walnut doctor` looks at. */
  parts: DoctorParts;
}

export async function wireCerts(core: Core): Promise<CertificateParts> {
  const { store, options, layout, sites, lifecycle, peers, admin } = core;
  const policy = (): Policy => new Policy(options, core.owner, core.relay?.url);
  const reload = (): Promise<void> => core.reload();
  const authorities = new Authorities(store, options, layout.root, wireAlpnAnswers(core));
  const certificates = new Certificates(store.certificates, options, clock, () => peers.announce("certificates"));
  const onDemand = wireOnDemand(core, certificates);
  const selfCheck = new SelfCheck(options, authorities.challenges);
  selfCheck.relayFor = (name) => (isAmong(core.relay?.names ?? [], name) ? core.relay?.url : undefined);
  const alerts = new Alerts({ certificates, settings: store.settings, clock, policy });
  const serving = core.mode !== "command";
  const renewals = new Renewals({
    certificates,
    authorities,
    selfCheck,
    clock,
    policy,
    serving,
    approve: (name) => onDemand()?.approve(name),
    alert: () => void alerts.check(),
  });
  if (serving) {
    wire.detach("__acme", options["ca-file"] ?? "");
    localCa.detach("__local-ca");
  }
  const actions = new CertificateActions({ certificates, authorities, renewals, policy, serving });

  function want(): void {
    const { names } = sites.table;
    const exported = (options["cert-exports"] ?? []).filter(({ name }) => !names.some((each) => each.name === name));
    certificates.want(core.owner ? [...names, ...exported.map(({ name }) => ({ name, derived: false }))] : []);
  }
  sites.onChange(() => {
    want();
    renewals.review();
  });
  async function load(): Promise<void> {
    await certificates.load();
    renewals.review();
  }
  lifecycle.onReload(want);
  lifecycle.onReload(load);
  wireCertExports(core, certificates);
  peers.on("certificates", load);
  lifecycle.onStart((edge) => {
    selfCheck.httpPort = edge.httpPort;
    selfCheck.httpsPort = edge.httpsPort;
    if (options.tls !== "off") certificates.serve((name, certificate) => edge.setCertificate(name, certificate));
  });
  lifecycle.onLead((leads) => (leads && options.tls !== "off" ? renewals.start() : renewals.stop()));
  lifecycle.onStop(() => renewals.stop().then(() => certificates.announced()));
  admin.add((routes) => routes.certificateRoutes(certificates, actions, authorities));
  admin.add((routes) => routes.accountRoutes(new OwnerAccount({ store, authorities, policy, reload })));
  const parts = { certificates, selfCheck, policy, layout };
  return {
    certificates,
    authorities,
    challenges: authorities.challenges,
    admit: (host) => onDemand()?.consider(host),
    parts,
  };
}
