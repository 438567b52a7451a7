import { randomInt } from "node:crypto";
import { connect } from "node:net";
import { decode, encode } from "dns-packet";
import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { ancestryOf } from "../base/net/dns.ts";
import { type DnsOptions, dnsServerIn } from "../config/acme-options.ts";
import type { DnsProvider } from "./provider.ts";
import { sign, verify, wireName, wireRecord, words } from "./tsig.ts";

const [UPDATE, SOA, TXT, IN, NONE] = [5 << 11, 6, 16, 1, 254];
const RCODES: Record<number, string> = { 1: "FORMERR", 2: "SERVFAIL", 4: "NOTIMP", 5: "REFUSED", 9: "NOTAUTH" };

/** One message and its reply, over TCP. */
async function exchange(server: string, message: Buffer): Promise<Buffer> {
  const socket = connect({ port: 53, ...dnsServerIn(server) });
  socket.setTimeout(15 * SECOND, () => socket.destroy(new Error("no answer in 15 seconds")));
  socket.write(Buffer.concat([words(message.length), message]));
  let received = Buffer.alloc(0);
  try {
    for await (const chunk of socket) {
      received = Buffer.concat([received, chunk]);
      if (received.length >= 2 && received.length >= 2 + received.readUInt16BE(0)) return received.subarray(2);
    }
    throw new Error("it closed the connection");
  } catch (error) {
    throw new Error(`cannot reach ${server}: ${messageOf(error)}`);
  } finally {
    socket.destroy();
  }
}

/** A CNAME, a wildcard's too, hides the zone of its name, so the name's parents are asked about as well. */
async function zoneOf(server: string, fqdn: string): Promise<string> {
  for (const name of ancestryOf(fqdn)) {
    const query = encode({ type: "query", id: randomInt(65536), questions: [{ type: "SOA", name }] });
    const { answers = [], authorities = [] } = decode(await exchange(server, query));
    if (answers.some(({ type }) => type === "CNAME")) continue;
    const zone = [...answers, ...authorities].find(({ type }) => type === "SOA")?.name;
    if (zone) return zone;
  }
  throw new Error(`${server} serves no zone that holds ${fqdn}`);
}

/** Dynamic updates, as BIND, Knot and PowerDNS take them. */
export function rfc2136(options: DnsOptions<"rfc2136">): DnsProvider {
  const { server, algorithm } = options;
  const key = { name: options["key-name"], algorithm, secret: Buffer.from(options.key, "base64") };

  /** Class IN adds the record, and class NONE deletes it (section 2.5). */
  async function update(fqdn: string, value: string, klass: number, ttl: number): Promise<void> {
    const zone = await zoneOf(server, fqdn);
    const record = wireRecord(fqdn, TXT, klass, ttl, Buffer.from([value.length, ...Buffer.from(value)]));
    const header = words(randomInt(65536), UPDATE, 1, 0, 1, 0);
    const { message, mac } = sign(Buffer.concat([header, wireName(zone), words(SOA, IN), record]), key);
    const reply = await exchange(server, message);
    verify(reply, key, mac);
    const rcode = reply.readUInt16BE(2) & 15;
    if (rcode) throw new Error(`${server} refused to update ${zone} (${RCODES[rcode] ?? `code ${rcode}`})`);
  }

  return {
    present: (fqdn, value) => update(fqdn, value, IN, 60),
    cleanUp: (fqdn, value) => update(fqdn, value, NONE, 0),
  };
}
