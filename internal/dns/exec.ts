import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { MINUTE } from "../base/clock.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import type { DnsProvider } from "./provider.ts";

/** The owner's programs, run as `COMMAND present|cleanup FQDN VALUE` and `ADDRESS-COMMAND FQDN ADDRESS`. */
export function exec(options: DnsOptions<"exec">, root: string): DnsProvider {
  const { env, "address-command": addressCommand } = options;

  async function run(command: string, ...args: string[]): Promise<void> {
    const path = resolve(root, command);
    // The shell reads only what the owner wrote: the record travels as arguments.
    const program = existsSync(path) ? [path] : ["/bin/sh", "-c", `${command.trim()} "$@"`, "sh"];
    const inherited = Object.entries(process.env).filter(([name]) => !/^(WALNUT|BUN)_/.test(name));
    const child = Bun.spawn([...program, ...args], {
      cwd: root,
      env: { ...Object.fromEntries(inherited), ...env },
      stdout: "ignore",
      stderr: "pipe",
      timeout: 2 * MINUTE,
      killSignal: "SIGKILL",
    });
    const complaint = child.stderr.text();
    if ((await child.exited) === 0) return;
    // A process that the command left behind may hold the pipe open.
    const said = await Promise.race([complaint, Bun.sleep(500).then(() => "")]);
    const ending = child.signalCode ? "was killed, or ran for over two minutes" : `exited with ${child.exitCode}`;
    throw new Error([`the command ${ending}`, said.trim().split("\n").at(-1)].filter(Boolean).join(": "));
  }

  return {
    present: (fqdn, value) => run(options.command, "present", `${fqdn}.`, value),
    cleanUp: (fqdn, value) => run(options.command, "cleanup", `${fqdn}.`, value),
    writeOnly: true,
    setAddress: addressCommand
      ? (fqdn, address) => run(addressCommand, `${fqdn}.`, address).then(() => true)
      : undefined,
  };
}
