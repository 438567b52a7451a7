import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { Walnut } from "../harness/walnut.ts";

const walnut = new Walnut();

test.each([
  ["restart", "systemctl restart walnut"],
  ["--tls off restart now", "systemctl restart walnut"],
  ["service restart", "systemctl restart walnut"],
  ["start", '"walnut serve"'],
  ["Stop", "systemctl stop walnut"],
  ["reload", "systemctl reload walnut"],
  ["tail -f", '"walnut logs"'],
  ["upgrade", '"walnut update"'],
  ["ls", '"walnut site list"'],
  ["site ls", '"walnut site list"'],
  ["site rm a.test", '"walnut site remove"'],
  ["service status", '"walnut status"'],
  ["stauts", "Did you mean status?"],
])("walnut %s points to %s, and does nothing", async (typed, hint) => {
  const { code, stderr } = await walnut.cli(typed.split(" "));
  expect([code, stderr, readdirSync(walnut.root)]).toEqual([2, expect.stringContaining(hint), []]);
  expect(stderr).not.toContain("restore");
});
