// The kernel's list of TCP connections, as proc_net(5) describes it.
import { readFile } from "node:fs/promises";

const ESTABLISHED = /^ *\d+: \w+:(\w{4}) (\w+):\w{4} 01 /gm;

/** It is written as words of 32 bits, in the byte order of x64 and arm64. */
function addressIn(hex: string): string {
  const bytes = Buffer.from(hex, "hex").swap32();
  const isMapped = hex.startsWith("0000000000000000FFFF0000");
  if (bytes.length === 4 || isMapped) return bytes.subarray(-4).join(".");
  return new URL(`http://[${bytes.toString("hex").replace(/.{4}(?!$)/g, "$&:")}]`).hostname.slice(1, -1);
}

/** The other end's address for each connection to one of these ports. */
export function peersIn(table: string, ports: number[]): string[] {
  const rows = table.matchAll(ESTABLISHED).filter(([, port = ""]) => ports.includes(Number.parseInt(port, 16)));
  return rows.map(([, , peer = ""]) => addressIn(peer)).toArray();
}

export async function peersOn(ports: number[]): Promise<string[]> {
  const tables = ["tcp", "tcp6"].map((name) => readFile(`/proc/self/net/${name}`, "latin1").catch(() => ""));
  return peersIn((await Promise.all(tables)).join(""), ports);
}
