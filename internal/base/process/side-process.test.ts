import { expect, spyOn, test } from "bun:test";
import { log } from "../log.ts";
import { SideProcess } from "./side-process.ts";

test("when the executable does not take the role, the work is done in this process, with one warning", async () => {
  const warn = spyOn(log, "warn").mockImplementation(() => {});
  const side = new SideProcess(async () => ({ where: async (text) => `${text} ${process.pid}` }));
  side.detach("__unknown");
  expect([await side.run("where", "a"), await side.run("where", "b")]).toEqual([
    `a ${process.pid}`,
    `b ${process.pid}`,
  ]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining("cannot start a helper"), expect.anything()]]);
});
