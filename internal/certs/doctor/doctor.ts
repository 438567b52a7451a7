import { type Directory, readDirectory } from "../../acme/request.ts";
import { SECOND } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import { tlsModeFor } from "../source.ts";
import type { CertificateStatus } from "../status.ts";
import { type Finding, fail, ok, type Patient, warn } from "./finding.ts";
import { checkClock, checkDisk, checkPorts, checkSandbox } from "./machine.ts";
import { checkAddresses, checkCaa } from "./names.ts";

const NAMES_AT_ONCE = 32;

async function checkCa(url: string): Promise<{ finding: Finding; directory?: Directory; skew?: number }> {
  try {
    const directory = await readDirectory(url, AbortSignal.timeout(10 * SECOND));
    const skew = directory.date ? directory.date - Date.now() : undefined;
    return { finding: ok("ca", `${url} answers`), directory, skew };
  } catch (error) {
    const next = 'check the network, the clock and "acme-directory"; a private CA needs "ca-file"';
    return { finding: fail("ca", messageOf(error), next) };
  }
}

function checkCertificates(list: CertificateStatus[]): Finding[] {
  const troubled = list.filter(({ state, problem }) => state === "failed" || problem);
  if (troubled.length === 0) {
    return [ok("certificate", `${list.filter(({ state }) => state === "ready").length} of ${list.length} are ready`)];
  }
  return troubled.map(({ name, state, detail }) =>
    (state === "failed" ? fail : warn)(
      "certificate",
      `${name}: ${detail}`,
      `once that is mended, run "walnut cert renew ${name}"`,
    ),
  );
}

/** Looks at everything that certificates and packages depend on. Orders nothing. */
export async function examine(patient: Patient): Promise<Finding[]> {
  const { certificates, selfCheck, layout } = patient;
  const { options, authorities, owner } = patient.policy();
  const needsCa = (name: string): boolean => tlsModeFor(name, options.tls) === "acme";
  const names = [...certificates.wanted.values()].filter(({ name }) => needsCa(name));
  const usesCa = owner ? names.length > 0 : needsCa("example.com");
  const [sandbox, ...cas] = await Promise.all([
    checkSandbox(),
    ...(usesCa ? authorities : []).map(({ url }) => checkCa(url)),
  ]);
  const identities = cas.flatMap(({ directory }) => directory?.meta.caaIdentities ?? []);

  const addresses: Finding[] = [];
  // Names share their parents' records, so most of these are the same.
  const caa = new Map<string, Finding>();
  for (let from = 0; from < names.length; from += NAMES_AT_ONCE) {
    const some = names.slice(from, from + NAMES_AT_ONCE);
    const [found, allowed] = await Promise.all([
      Promise.all(some.map((name) => checkAddresses(name, patient))),
      Promise.all(some.map(({ name }) => checkCaa(name, identities, options["dns-resolver"]))),
    ]);
    addresses.push(...found);
    for (const finding of allowed) if (finding) caa.set(finding.detail, finding);
  }
  if (names.length > 0 && caa.size === 0) caa.set("", ok("caa", "no CAA record limits the choice of CA"));

  return [
    checkClock(certificates.clockProblem, cas.find(({ skew }) => skew !== undefined)?.skew),
    ...checkPorts(options, selfCheck.httpPort, usesCa),
    ...cas.map(({ finding }) => finding),
    ...(owner ? addresses : [warn("dns", "Walnut has no domain yet", 'run "walnut setup"')]),
    ...caa.values(),
    ...(owner ? checkCertificates(certificates.list()) : []),
    checkDisk(layout.root),
    sandbox,
  ];
}
