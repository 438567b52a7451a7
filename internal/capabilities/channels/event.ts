// An event as it travels between processes: a line that says whom it is for, and then what they are sent.
import type { Scope } from "../../store/package-data/scope.ts";
import { boundedJson } from "../scope.ts";

// With the longest name, an event then fits the 8,000 bytes of PostgreSQL's NOTIFY.
const MAX_VALUE_BYTES = 7 * 1024;

/** Stands for one channel of one package on one site. A digest, so that long names take no room from the value. */
export function channelKey(scope: Scope, channel: string): string {
  return Bun.CryptoHasher.hash("sha256", JSON.stringify([...scope, channel]), "base64url");
}

export function encodeEvent(scope: Scope, channel: string, value: unknown): string {
  const json = boundedJson(value, "the event", MAX_VALUE_BYTES);
  return `${channelKey(scope, channel)}\nevent: ${channel}\ndata: ${json}\n\n`;
}

export function decodeEvent(event: string): { key: string; frame: string } {
  const lineEnd = event.indexOf("\n");
  return { key: event.slice(0, lineEnd), frame: event.slice(lineEnd + 1) };
}
