import { expect, test } from "bun:test";
import { faultIn } from "./advice.ts";

const seen = (address, answer, own = false) => ({ address, answer, own });

test.each([
  ["carrier NAT", [seen("100.72.0.1", "none")], /100.72.0.1 is behind carrier NAT.*dns-01/],
  ["a home network's address", [seen("192.168.1.5", "none", true)], /is a private address.*dns-01/],
  ["a blocked port", [seen("192.0.2.1", "none")], /port 80 at 192.0.2.1.*forward it to port 8080.*dns-01/],
  ["a stale AAAA record", [seen("192.0.2.1", "walnut"), seen("2001:db8::1", "none")], /AAAA record 2001:db8::1/],
  ["the same with no hairpin", [seen("192.0.2.1", "none"), seen("2001:db8::1", "none")], /AAAA record 2001:db8::1/],
  ["a parked domain", [seen("192.0.2.1", "another")], /A record 192.0.2.1 leads to another server/],
])("%s is named, with its remedy", (_, probes, advice) => {
  const { cause, next } = faultIn("example.com", probes, 8080);
  expect(`${cause}: ${next}`).toMatch(advice);
});

test("no fault is found where Walnut answers at every address", () => {
  expect(
    faultIn("example.com", [seen("192.0.2.1", "walnut"), seen("2001:db8::1", "walnut", true)], 80),
  ).toBeUndefined();
});
