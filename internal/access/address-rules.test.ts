import { expect, test } from "bun:test";
import { addressRule } from "./address-rules.ts";

test.each([
  ["192.168.1.5", true, false],
  ["::ffff:192.168.1.5", true, false],
  ["fe80::1%eth0", true, false],
  ["127.0.0.1", true, false],
  ["203.0.113.9", true, true],
  ["::1", false, false],
  ["", false, false],
])("%p matches: %p directly, %p through a relay", (clientIp, directly, throughRelay) => {
  const matches = addressRule(["lan", "127.0.0.1", "192.168.1.0/24", "203.0.113.0/24"]);
  expect([matches({ clientIp }), matches({ clientIp, relayed: true })]).toEqual([directly, throughRelay]);
});
