import { dirname } from "node:path";
import { run, tempFolder } from "./basics.ts";
import { BINARY } from "./walnut.ts";

/** A folder in which shell lines run as a person would type them, with `walnut` on the path. */
export function workbench(files = {}) {
  const folder = tempFolder(files);
  const env = { PATH: `${dirname(BINARY)}:${process.env.PATH}`, HOME: folder, WALNUT_ROOT: `${folder}/root` };
  const attempt = (line, stdin) => run(["sh", "-c", line], { cwd: folder, env, stdin });
  return {
    folder,
    /** The output of a line that must succeed. */
    async sh(line, stdin) {
      const { code, stdout, stderr } = await attempt(line, stdin);
      if (code !== 0) throw new Error(`${line} exited ${code}: ${stderr}`);
      return stdout.trim();
    },
    /** The complaint of a line that must fail and print no result. */
    async refused(line, stdin) {
      const { code, stdout, stderr } = await attempt(line, stdin);
      if (code === 0 || stdout) throw new Error(`${line} was not refused: ${stdout}`);
      return stderr;
    },
  };
}
