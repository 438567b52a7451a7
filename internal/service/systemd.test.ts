import { expect, test } from "bun:test";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { run, tempFolder } from "../../test/harness/basics.ts";

// No container runs here, so a script answers as systemctl would.
test.each([
  [226, "LXC container without nesting"],
  [203, "Job for walnut.service failed"],
])("a start that fails with status %i says %s", async (status, words) => {
  const script = `#!/bin/sh\ncase $1 in restart) echo Job for walnut.service failed >&2; exit 1;; show) echo ${status};; esac`;
  const PATH = tempFolder({ systemctl: script });
  chmodSync(join(PATH, "systemctl"), 0o755);
  const start = 'try { require("./systemd.ts").systemd.start() } catch (error) { console.log(error.message) }';
  expect((await run([process.execPath, "-e", start], { cwd: import.meta.dir, env: { PATH } })).stdout).toContain(words);
});
