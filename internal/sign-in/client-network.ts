/** What counts as one client. An IPv6 subscriber has a whole /64 to pick addresses from. */
export function clientNetwork(ip: string): string {
  const address = ip.includes(":") && URL.parse(`http://[${ip}]`)?.hostname.slice(1, -1);
  if (!address) return ip;
  const [head = [], tail = []] = address.split("::").map((part) => part.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return `${groups.slice(0, 4).join(":")}::/64`;
}
