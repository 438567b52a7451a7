import { isIP } from "node:net";
import { SECOND } from "../base/clock.ts";
import { reasonOf } from "../base/errors.ts";
import { readStream } from "../base/http/request-body.ts";
import { type AddressType, isCarrierNat, isPublicAddress, recordTypeOf } from "../base/net/addresses.ts";
import { withoutBrackets } from "../base/net/hostname.ts";

const MAX_REPLY_BYTES = 1024;

export interface Discovery {
  addresses: Map<AddressType, string>;
  /** Why each of the other URLs gave none. */
  failures: string[];
}

/** The address in a reply that holds nothing else, spelt as a name server will give it back. */
function addressIn(text: string): string | undefined {
  const version = text.includes("%") ? 0 : isIP(text);
  if (version === 6) return withoutBrackets(new URL(`http://[${text}]`).hostname);
  return version === 4 ? text : undefined;
}

/** Failures name only the host, as the rest of the URL may hold a token. */
async function askForAddress(url: string): Promise<string> {
  const { host } = new URL(url);
  // A kept connection would be dead after the very change that is looked for.
  const reply = await fetch(url, { signal: AbortSignal.timeout(10 * SECOND), keepalive: false }).catch((error) => {
    throw new Error(`cannot reach ${host}: ${reasonOf(error)}`);
  });
  const body = reply.body && (await readStream(reply.body, MAX_REPLY_BYTES).catch(() => undefined));
  if (!reply.ok) throw new Error(`${host} answered with status ${reply.status}`);
  const address = addressIn(new TextDecoder().decode(body ?? undefined).trim());
  if (!address) throw new Error(`${host} did not answer with an address`);
  if (isPublicAddress(address)) return address;
  const why = isCarrierNat(address) ? "behind carrier NAT, where only a relay helps" : "not a public address";
  throw new Error(`${host} answered ${address}, which is ${why}`);
}

/** This machine's addresses as the internet sees them. For each family, the first URL that gives one counts. */
export async function discoverAddresses(urls: readonly string[]): Promise<Discovery> {
  const found: Discovery = { addresses: new Map(), failures: [] };
  for (const outcome of await Promise.allSettled(urls.map(askForAddress))) {
    if (outcome.status === "rejected") found.failures.push(outcome.reason.message);
    else if (!found.addresses.has(recordTypeOf(outcome.value)))
      found.addresses.set(recordTypeOf(outcome.value), outcome.value);
  }
  return found;
}
