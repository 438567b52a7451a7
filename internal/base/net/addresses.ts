// IP addresses, without brackets, and the ranges that they lie in.
import { BlockList, isIPv4, isIPv6 } from "node:net";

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
export const isPrivate = inRanges(PRIVATE_RANGES);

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

// From IANA's registries of special-purpose addresses.
const isSpecialV4 = inRanges([
  ...["0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.0.0.0/24"],
  ...["192.0.2.0/24", "192.88.99.0/24", "192.168.0.0/16", "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24"],
  "224.0.0.0/3",
]);
const isGlobalV6 = inRanges(["2000::/3"]);
const isSpecialV6 = inRanges(["2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20"]);

/** False for loopback, private, link-local and reserved addresses, and for IPv6 forms that wrap an IPv4 one. */
export function isPublicAddress(address: string): boolean {
  if (isIPv4(address)) return !isSpecialV4(address);
  return isIPv6(address) && isGlobalV6(address) && !isSpecialV6(address);
}

export type AddressType = "A" | "AAAA";

export function recordTypeOf(address: string): AddressType {
  return address.includes(":") ? "AAAA" : "A";
}

/** On an IPv6 socket, an IPv4 client appears as `::ffff:192.0.2.1`. */
export function unmapped(address: string): string {
  return address.startsWith("::ffff:") && address.includes(".") ? address.slice(7) : address;
}
