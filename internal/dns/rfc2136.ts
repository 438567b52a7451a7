import { randomInt } from "node:crypto";
import { connect } from "node:net";
import { type Answer, type DecodedPacket, decode, encode, type RecordType } from "dns-packet";
import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { recordTypeOf } from "../base/net/addresses.ts";
import { ancestryOf } from "../base/net/dns.ts";
import { canonicalHost, withBrackets } from "../base/net/hostname.ts";
import { type DnsOptions, dnsServerIn } from "../config/acme-options.ts";
import type { DnsProvider } from "./provider.ts";
import { sign, verify, wireName, wireRecord, words } from "./tsig.ts";

const [UPDATE, CNAME, SOA, TXT, IN, NONE, ANY, YXRRSET] = [5 << 11, 5, 6, 16, 1, 254, 255, 7];
const ADDRESS_TYPES = { A: 1, AAAA: 28 };
const [HEADER_BYTES, NO_DATA] = [12, Buffer.alloc(0)];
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

async function query(server: string, name: string, type: RecordType): Promise<DecodedPacket> {
  return decode(await exchange(server, encode({ type: "query", id: randomInt(65536), questions: [{ type, name }] })));
}

/** A CNAME, a wildcard's too, hides the zone of its name, so the name's parents are asked about as well. */
async function zoneOf(server: string, fqdn: string): Promise<string> {
  for (const name of ancestryOf(fqdn)) {
    const { answers = [], authorities = [] } = await query(server, name, "SOA");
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

  /** In `changes`, class IN adds a record, NONE deletes it, and ANY deletes all of its type (section 2.5). */
  async function update(fqdn: string, changes: Buffer[], prerequisites: Buffer[] = []): Promise<void> {
    const zone = await zoneOf(server, fqdn);
    const header = words(randomInt(65536), UPDATE, 1, prerequisites.length, changes.length, 0);
    const sections = [wireName(zone), words(SOA, IN), ...prerequisites, ...changes];
    const { message, mac } = sign(Buffer.concat([header, ...sections]), key);
    const reply = await exchange(server, message);
    verify(reply, key, mac);
    const rcode = reply.readUInt16BE(2) & 15;
    if (rcode === YXRRSET) throw new Error(`${fqdn} is a CNAME, which can have no address`);
    if (rcode) throw new Error(`${server} refused to update ${zone} (${RCODES[rcode] ?? `code ${rcode}`})`);
  }

  const text = (value: string): Buffer => Buffer.from([value.length, ...Buffer.from(value)]);

  return {
    present: (fqdn, value) => update(fqdn, [wireRecord(fqdn, TXT, IN, 60, text(value))]),
    cleanUp: (fqdn, value) => update(fqdn, [wireRecord(fqdn, TXT, NONE, 0, text(value))]),
    async setAddress(name, address) {
      const type = recordTypeOf(address);
      const spelt = (data: unknown): string | undefined => canonicalHost(withBrackets(String(data)));
      const isRight = (answer: Answer): boolean => answer.type === type && spelt(answer.data) === spelt(address);
      const { answers = [] } = await query(server, name, type);
      if (answers.length === 1 && answers.every(isRight)) return false;
      const record = encode({ answers: [{ type, name, ttl: 60, data: address }] }).subarray(HEADER_BYTES);
      // Beside a CNAME, a server drops the address without a word (section 3.4.2.2).
      const noCname = wireRecord(name, CNAME, NONE, 0, NO_DATA);
      await update(name, [wireRecord(name, ADDRESS_TYPES[type], ANY, 0, NO_DATA), record], [noCname]);
      return true;
    },
  };
}
