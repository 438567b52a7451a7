import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { MINUTE } from "../clock.ts";
import { codeOf } from "../errors.ts";

/** By the system's error, which for a script with CRLF says that the script itself does not exist. */
const WHY_NO_START: Record<string, string> = {
  ENOENT: "its first line names no program; if it has Windows line ends, save it with LF",
  EACCES: 'Walnut\'s user may not run it; see to its owner, and run "chmod +x" on it',
  ENOEXEC: "its first line must be one such as #!/bin/sh",
};

/** Runs a file, or else a line for the shell, that the owner named in walnut.yml. Rejects with its last complaint. */
export async function runOwnerCommand(
  command: string,
  args: string[],
  { root, env }: { root: string; env?: Record<string, string> },
): Promise<void> {
  const path = resolve(root, command);
  // The shell reads only what the owner wrote: the rest travels as arguments.
  const line = args.length > 0 ? `${command.trim()} "$@"` : command;
  const program = existsSync(path) ? [path] : ["/bin/sh", "-c", line, "sh"];
  const inherited = Object.entries(process.env).filter(([name]) => !/^(WALNUT|BUN)_/.test(name));
  const child = await Promise.try(() =>
    Bun.spawn([...program, ...args], {
      cwd: root,
      env: { ...Object.fromEntries(inherited), ...env },
      stdout: "ignore",
      stderr: "pipe",
      timeout: 2 * MINUTE,
      killSignal: "SIGKILL",
    }),
  ).catch((error: unknown) => {
    const cause = program[0] === path && WHY_NO_START[codeOf(error) ?? ""];
    throw cause ? new Error(`${path} cannot start: ${cause}`) : error;
  });
  const complaint = child.stderr.text();
  if ((await child.exited) === 0) return;
  // A process that the command left behind may hold the pipe open.
  const said = await Promise.race([complaint, Bun.sleep(500).then(() => "")]);
  const ending = child.signalCode ? "was killed, or ran for over two minutes" : `exited with ${child.exitCode}`;
  throw new Error([`the command ${ending}`, said.trim().split("\n").at(-1)].filter(Boolean).join(": "));
}
