import { AcmeProblem } from "../acme/problem.ts";
import { type Directory, readDirectory } from "../acme/request.ts";
import { formatTime, SECOND } from "../base/clock.ts";
import { firstFew } from "../base/disk/publishable.ts";
import { messageOf } from "../base/errors.ts";
import { byCause } from "../base/same-cause.ts";
import { tlsModeUnder } from "../certs/source.ts";
import { type CertificateStatus, exportFailures } from "../certs/status.ts";
import { type DoctorParts, type Finding, fail, ok, type Serving, warn } from "./finding.ts";
import { checkClock, checkDisk, checkPorts, checkSandbox } from "./machine.ts";
import { checkAddresses, checkCaa, checkRateLimits } from "./names.ts";
import { checkServing } from "./serving.ts";

const NAMES_AT_ONCE = 32;

interface CaCheck {
  finding: Finding;
  directory?: Directory;
  skew?: number;
  clockProblem?: string;
}

async function checkCa(url: string): Promise<CaCheck> {
  try {
    const directory = await readDirectory(url, AbortSignal.timeout(10 * SECOND));
    const skew = directory.date ? directory.date - Date.now() : undefined;
    return { finding: ok("ca", `${url} answers`), directory, skew };
  } catch (error) {
    if (error instanceof AcmeProblem && error.type === "clock") {
      const clockProblem = `at ${formatTime(Date.now())}, as this machine has it, the CA's own certificate is not valid`;
      return { finding: fail("ca", error.message, "set the clock"), clockProblem };
    }
    const next = 'check the network, the clock and "acme-directory"; a private CA needs "ca-file"';
    return { finding: fail("ca", messageOf(error), next) };
  }
}

/** Findings about names, with those that share a cause made one. */
function merged(findings: [name: string, finding: Finding][]): Finding[] {
  const failures = findings.map(([name, finding]) => {
    return { name, finding, text: `${finding.status} ${finding.detail} ${finding.next}` };
  });
  return byCause(failures).map(([{ finding }, ...others]) => {
    if (others.length === 0) return finding;
    return { ...finding, detail: `${finding.detail} (likewise ${firstFew(others.map(({ name }) => name))})` };
  });
}

/** `earlier` are the findings about the CAs, whose causes are not told again. */
function checkCertificates(list: CertificateStatus[], earlier: Finding[]): Finding[] {
  const troubled = list.filter(({ state, problem }) => state === "failed" || problem);
  if (troubled.length === 0) {
    return [ok("certificate", `${list.filter(({ state }) => state === "ready").length} of ${list.length} are ready`)];
  }
  return merged(
    troubled.map(({ name, state, detail }) => {
      const told = earlier.find((ca) => ca.status !== "ok" && detail.includes(ca.detail));
      const cause = told ? `${detail.split(told.detail)[0]}the CA fails, as above` : detail;
      const next = `once that is mended, run "walnut cert renew ${name}", or wait for the next try`;
      return [name, (state === "failed" ? fail : warn)("certificate", `${name}: ${cause}`, next)];
    }),
  );
}

function checkExports(list: CertificateStatus[]): Finding[] {
  const next = "once that is mended, wait for the next try, or reload Walnut with SIGHUP";
  return exportFailures(list).map((message) => fail("certificate", message, next));
}

/** Looks at everything that serving a visitor depends on. Orders nothing. */
export async function examine(parts: DoctorParts, serving: Serving): Promise<Finding[]> {
  const { certificates, selfCheck, layout } = parts;
  const { options, authorities, owner } = parts.policy();
  const needsCa = (name: string): boolean => tlsModeUnder(owner?.domain, name, options) === "acme";
  const names = [...certificates.wanted.values()].filter(({ name }) => needsCa(name));
  const usesCa = owner ? names.length > 0 : needsCa("example.com");
  const [served, sandbox, ...cas] = await Promise.all([
    checkServing(serving),
    checkSandbox(),
    ...(usesCa ? authorities : []).map(({ url }) => checkCa(url)),
  ]);
  const identities = cas.flatMap(({ directory }) => directory?.meta.caaIdentities ?? []);

  const skew = cas.find((ca) => ca.skew !== undefined)?.skew;
  // A CA that tells the time outweighs one whose certificate may really have expired.
  const clockDoubt = skew === undefined ? cas.find((ca) => ca.clockProblem)?.clockProblem : undefined;
  const list = certificates.list();
  const caFindings = cas.map(({ finding }) => finding);

  const addresses: [string, Finding][] = [];
  // Names share their parents' records, so most of these are the same.
  const caa = new Map<string, Finding>();
  for (let from = 0; from < names.length; from += NAMES_AT_ONCE) {
    const some = names.slice(from, from + NAMES_AT_ONCE);
    const [found, allowed] = await Promise.all([
      Promise.all(
        some.map(async (served): Promise<[string, Finding]> => [served.name, await checkAddresses(served, parts)]),
      ),
      Promise.all(some.map(({ name }) => checkCaa(name, identities, options["dns-resolver"]))),
    ]);
    addresses.push(...found);
    for (const finding of allowed) if (finding) caa.set(finding.detail, finding);
  }
  if (names.length > 0 && caa.size === 0) caa.set("", ok("caa", "no CAA record limits the choice of CA"));

  return [
    ...served,
    checkClock(certificates.clockProblem ?? clockDoubt, skew),
    ...checkPorts(
      options,
      selfCheck.httpPort,
      usesCa && !parts.policy().relay && !list.some(({ challenge }) => challenge === "tls-alpn-01"),
    ),
    ...caFindings,
    ...(owner ? merged(addresses) : [warn("dns", "Walnut has no domain yet", 'run "walnut setup"')]),
    ...caa.values(),
    ...(owner ? checkCertificates(list, caFindings) : []),
    ...checkRateLimits(names, certificates),
    ...checkExports(list),
    checkDisk(layout.root),
    sandbox,
  ];
}
