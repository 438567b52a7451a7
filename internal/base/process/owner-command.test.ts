import { expect, test } from "bun:test";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "../../../test/harness/basics.ts";
import { runOwnerCommand } from "./owner-command.ts";

test.each([
  ["#!/bin/sh\r\ntrue\r\n", 0o755, "Windows line ends"],
  ["#!/bin/sh\ntrue\n", 0o644, "chmod +x"],
  ["true\n", 0o755, "#!/bin/sh"],
])("a script that cannot start says why: %j", async (script, mode, cause) => {
  const root = tempFolder({ "hook.sh": script });
  chmodSync(join(root, "hook.sh"), mode);
  await expect(runOwnerCommand("./hook.sh", [], { root })).rejects.toThrow(cause);
});
