// IP addresses, without brackets, and the ranges that they lie in.
import { BlockList } from "node:net";

// Not isIPv6, whose pattern takes milliseconds to compile, and this runs at every start.
const familyOf = (address: string): "ipv4" | "ipv6" => (address.includes(":") ? "ipv6" : "ipv4");

/** A test for whether an address lies in one of these networks, each a CIDR range or a single address. */
export function inRanges(networks: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const [address = "", bits] of networks.map((network) => network.split("/"))) {
    if (bits) list.addSubnet(address, Number(bits), familyOf(address));
    else list.addAddress(address, familyOf(address));
  }
  return (address) => list.check(address, familyOf(address));
}

export const LOOPBACK_RANGES = ["127.0.0.0/8", "::1"];
const PRIVATE_RANGES = ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "fc00::/7", "fe80::/10"];

export const isLoopback = inRanges(LOOPBACK_RANGES);
export const isCarrierNat = inRanges(["100.64.0.0/10"]);
const isPrivate = inRanges(PRIVATE_RANGES);

export function isUnroutable(address: string): boolean {
  return isCarrierNat(address) || isPrivate(address);
}

/** What counts as one client. An IPv6 subscriber has a whole /64 to pick addresses from. */
export function clientNetwork(ip: string): string {
  const address = ip.includes(":") && URL.parse(`http://[${ip}]`)?.hostname.slice(1, -1);
  if (!address) return ip;
  const [head = [], tail = []] = address.split("::").map((part) => part.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return `${groups.slice(0, 4).join(":")}::/64`;
}
