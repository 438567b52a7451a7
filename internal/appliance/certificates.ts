import { HttpChallenges } from "../acme/http-challenges.ts";
import { certificateRoutes } from "../admin/routes/certificates.ts";
import { systemClock } from "../base/clock.ts";
import { Authorities } from "../certs/authorities.ts";
import { Certificates } from "../certs/certificates.ts";
import type { Core } from "./core.ts";

export interface CertificateParts {
  certificates: Certificates;
  authorities: Authorities;
  challenges: HttpChallenges;
}

export async function wireCertificates(core: Core): Promise<CertificateParts> {
  const { store, options, sites, lifecycle } = core;
  const challenges = new HttpChallenges();
  const authorities = new Authorities(store, options, challenges);
  const certificates = new Certificates(store.certificates, authorities, options, systemClock);
  await certificates.load();
  sites.onChange((table) => certificates.want(core.owner ? table.names : []));
  lifecycle.onStart((edge) => {
    if (options.tls !== "off") certificates.start((name, certificate) => edge.setCertificate(name, certificate));
  });
  lifecycle.onStop(() => certificates.stop());
  core.admin.add(certificateRoutes(certificates, authorities));
  return { certificates, authorities, challenges };
}
