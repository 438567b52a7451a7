import { expect, test } from "bun:test";
import { peersIn } from "./tcp-table.ts";

const ANY6 = "0".repeat(32);

test("the peers of established connections to these ports, in both families", () => {
  const table = [
    "  sl  local_address rem_address   st tx_queue rx_queue",
    "   0: 0100007F:01BB 00000000:0000 0A 00000000:00000000",
    "   1: 0100007F:01BB 070200C0:C350 01 00000000:00000000",
    "   2: 0100007F:0016 080200C0:C350 01 00000000:00000000",
    "   3: 0100007F:01BB 090200C0:C350 06 00000000:00000000",
    `   0: ${ANY6}:01BB 0000000000000000FFFF00000A0200C0:C350 01 00000000:00000000`,
    `1000: ${ANY6}:0050 B80D0120000000000000000001000000:C350 01 00000000:00000000`,
  ];
  expect(peersIn(table.join("\n"), [80, 443])).toEqual(["192.0.2.7", "192.0.2.10", "2001:db8::1"]);
});
