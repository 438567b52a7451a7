// The next step after each way in which an order can fail.

import { isIPv6 } from "node:net";
import { AcmeProblem, ProviderFailure } from "../acme/problem.ts";
import type { ChallengeType } from "../acme/solver.ts";
import { isCarrierNat, isUnroutable } from "../base/net/addresses.ts";

const USE_DNS = 'use dns-01, by setting "dns" in walnut.yml';
const USE_RELAY = 'serve through another Walnut with "walnut relay join"';
const TRIES_AGAIN = "Walnut tries again by itself";

const NEXT_STEPS: Record<string, string> = {
  unreachable: 'check this machine\'s network with "walnut doctor"',
  clock: `set this machine's clock, as with "timedatectl set-ntp true", and Walnut goes on by itself`,
  paused: 'waiting does not end this pause: open that link, then run "walnut cert renew"',
  rateLimited: "Walnut waits as long as the CA asks",
  caa: 'allow this CA in the domain\'s CAA record, which "walnut doctor" shows',
  rejectedIdentifier: 'use a name that the CA certifies, another CA, or "walnut cert import"',
  externalAccountRequired: 'give this CA its "eab" under "acme-directory" in walnut.yml',
  invalidContact: 'change the address with "walnut account set-email"',
  unsupportedContact: 'change the address with "walnut account set-email"',
  invalidProfile: 'correct "acme-profile"',
  userActionRequired: 'do as the CA says, then run "walnut cert renew"',
};

/** Causes that share their type with others, by the words that Let's Encrypt or Walnut has for them. */
const BY_WORDING: [RegExp, string][] = [
  [
    /(?:SERVFAIL|REFUSED|timed out|DNSSEC).*\bCAA\b|\bCAA\b.*(?:SERVFAIL|DNSSEC)/,
    "the domain's name servers must answer a question for CAA, even with no record: check its DNSSEC, or tell its DNS host",
  ],
  [
    /\bSERVFAIL\b|DNSSEC|query timed out/,
    "the domain's name servers fail the CA: check its NS records and its DNSSEC, or tell its DNS host",
  ],
  [/not from a CA that this machine trusts/, 'give "ca-file" the root of a private CA'],
];

/** Whether a challenge could succeed where this failure was. None gets round CAA, and only dns-01 needs no address. */
export function mayPassBy(other: ChallengeType, error: unknown): boolean {
  if (error instanceof ProviderFailure) return other !== "dns-01";
  if (!(error instanceof AcmeProblem) || !error.circumstances.challenge) return false;
  const failed = error.circumstances.challenge;
  if (other === failed || error.type === "caa" || /\bCAA\b/.test(error.message)) return false;
  return error.type !== "dns" || failed === "dns-01" || other === "dns-01";
}

/** Undefined where the message has its own, or where only a self-check can tell. */
export function nextStepAfter(error: unknown): string | undefined {
  if (!(error instanceof AcmeProblem)) return undefined;
  const { challenge } = error.circumstances;
  const [, step] = BY_WORDING.find(([words]) => words.test(error.message)) ?? [];
  if (step) return step;
  if (challenge && challenge !== "dns-01" && error.type !== "caa") return undefined;
  // step-ca gives this type to a wrong answer.
  const isWrongAnswer = challenge && error.type === "rejectedIdentifier";
  if (Object.hasOwn(NEXT_STEPS, error.type) && !isWrongAnswer) return NEXT_STEPS[error.type];
  if (challenge)
    return 'check that "dns" in walnut.yml edits the zone that the world sees, or give it a longer "delay"';
  return error.passing ? TRIES_AGAIN : 'run "walnut doctor", then "walnut cert renew"';
}

/** One address of a name, and who answers HTTP there when this machine asks. */
export interface AddressProbe {
  address: string;
  /** Whether one of this machine's interfaces has it. */
  own: boolean;
  answer: "walnut" | "another" | "none";
}

export interface Fault {
  cause: string;
  next: string;
}

function recordOf({ address }: AddressProbe): string {
  return `${isIPv6(address) ? "AAAA" : "A"} record ${address}`;
}

/** What stands between a CA and a name's http-01 answer, as far as this machine can see. */
export function faultIn(name: string, probes: readonly AddressProbe[], httpPort: number): Fault | undefined {
  if (probes.length === 0) {
    return { cause: `${name} has no DNS record`, next: "add an A or AAAA record for this machine" };
  }
  const hidden = probes.find(({ address }) => isUnroutable(address));
  if (hidden) {
    const place = isCarrierNat(hidden.address) ? "behind carrier NAT" : "a private address";
    const cause = `the ${recordOf(hidden)} is ${place}, which a public CA cannot reach`;
    return { cause, next: `point it at a public address, ${USE_RELAY}, or ${USE_DNS}` };
  }
  const astray = probes.filter(({ answer }) => answer !== "walnut");
  // IPv6 has no NAT, so an address that is not this machine's is wrong even if no address answers.
  const stale = astray.find(({ address, own, answer }) => answer === "another" || (isIPv6(address) && !own));
  const wrong = stale ?? (astray.length < probes.length ? astray[0] : undefined);
  if (wrong) {
    const end = wrong.answer === "another" ? "leads to another server" : "does not lead to this Walnut";
    return { cause: `the ${recordOf(wrong)} ${end}`, next: "correct or remove that record" };
  }
  if (astray.length === 0) return undefined;
  const addresses = astray.map(({ address }) => address).join(" or ");
  return { cause: `port 80 at ${addresses} does not answer from here`, next: openPort80(httpPort) };
}

export function openPort80(httpPort: number): string {
  const forward = httpPort === 80 ? "forward it to this machine" : `forward it to port ${httpPort} here`;
  return `open port 80 in the firewall and ${forward}; if the provider blocks it, port 443 is enough; with neither, as behind carrier NAT, ${USE_RELAY}, or ${USE_DNS}`;
}

/** In place of any advice about this machine's own ports. */
export function checkRelay(url: string): string {
  return `point the name at the relay ${url}, and see that "walnut status" shows it connected`;
}
