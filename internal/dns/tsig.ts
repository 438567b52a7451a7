// Signed DNS messages (RFC 8945). dns-packet has no TSIG record, so its fields are laid out here.
import { createHmac, timingSafeEqual } from "node:crypto";
import { decode } from "dns-packet";

interface TsigKey {
  name: string;
  algorithm: string;
  secret: Buffer;
}

const [TSIG, ANY, FUDGE_SECONDS, ADDITIONAL_COUNT] = [250, 255, 300, 10];
const ERRORS: Record<number, string> = {
  16: "the TSIG key is wrong (BADSIG)",
  17: "the server has no TSIG key of this name and algorithm (BADKEY)",
  18: "its clock and this machine's are over five minutes apart (BADTIME)",
};

/** 16-bit numbers in network order. */
export function words(...values: number[]): Buffer {
  return Buffer.from(values.flatMap((value) => [value >> 8, value]));
}

export function wireName(name: string): Buffer {
  const labels = name.toLowerCase().split(".").filter(Boolean);
  return Buffer.from([...labels.flatMap((label) => [label.length, ...Buffer.from(label)]), 0]);
}

/** With a time to live below 65,536 seconds. */
export function wireRecord(name: string, type: number, klass: number, ttl: number, data: Buffer): Buffer {
  return Buffer.concat([wireName(name), words(type, klass, 0, ttl, data.length), data]);
}

function withAdditionals(message: Buffer, change: number): Buffer {
  const copy = Buffer.from(message);
  copy.writeUInt16BE(copy.readUInt16BE(ADDITIONAL_COUNT) + change, ADDITIONAL_COUNT);
  return copy;
}

/** Section 4.3. `timers` is the signing time and the fudge. */
function macOf({ name, algorithm, secret }: TsigKey, signed: Buffer, timers: Buffer): Buffer {
  const variables = [wireName(name), words(ANY, 0, 0), wireName(algorithm), timers, words(0, 0)];
  return createHmac(algorithm.replace("hmac-", ""), secret)
    .update(Buffer.concat([signed, ...variables]))
    .digest();
}

export function sign(message: Buffer, key: TsigKey): { message: Buffer; mac: Buffer } {
  const timers = words(0, 0, 0, FUDGE_SECONDS);
  timers.writeUIntBE(Math.floor(Date.now() / 1000), 0, 6);
  const mac = macOf(key, message, timers);
  const ending = words(message.readUInt16BE(0), 0, 0);
  const data = Buffer.concat([wireName(key.algorithm), timers, words(mac.length), mac, ending]);
  return { message: Buffer.concat([withAdditionals(message, 1), wireRecord(key.name, TSIG, ANY, 0, data)]), mac };
}

/** Throws unless the reply was signed with the key, in answer to the request that had this MAC. */
export function verify(reply: Buffer, key: TsigKey, requestMac: Buffer): void {
  const record = decode(reply).additionals?.at(-1);
  if (String(record?.type) !== "TSIG" || !record || !("data" in record) || !Buffer.isBuffer(record.data)) {
    throw new Error("the server's answer was not signed; check that it has this TSIG key");
  }
  const fields = record.data.subarray(wireName(key.algorithm).length);
  const mac = fields.subarray(10, 10 + fields.readUInt16BE(8));
  const error = fields.readUInt16BE(12 + mac.length);
  if (error) throw new Error(ERRORS[error] ?? `TSIG error ${error}`);
  const unsigned = withAdditionals(reply, -1);
  decode(unsigned);
  const signed = Buffer.concat([words(requestMac.length), requestMac, unsigned.subarray(0, decode.bytes)]);
  const expected = macOf(key, signed, fields.subarray(0, 8));
  if (mac.length !== expected.length || !timingSafeEqual(mac, expected)) {
    throw new Error("the server's answer had a wrong signature");
  }
}
