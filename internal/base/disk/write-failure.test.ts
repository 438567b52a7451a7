import { expect, test } from "bun:test";
import { cannotWriteTo } from "./write-failure.ts";

const SERVICE = { env: { INVOCATION_ID: "1" }, argv: ["", "", "serve", "--root", "/srv/w", "--workers", "2"] };

test.each([
  ["EROFS", SERVICE, /run: sudo walnut service install --writable '\/mnt\/my disk' .*--root \/srv\/w --workers 2$/],
  ["EROFS", { ...SERVICE, env: {} }, /: it is on a read-only disk \(EROFS\)$/],
  ["EACCES", SERVICE, /sudo chown \d+ '\/mnt\/my disk'$/],
])("a write that fails with %s gives the step that fits", (code, server, message) => {
  const error = Object.assign(new Error(code), { code, syscall: "open" });
  expect(cannotWriteTo("/mnt/my disk", error, server).message).toMatch(message);
});
