import { runOwnerCommand } from "../base/process/owner-command.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import type { DnsProvider } from "./provider.ts";

/** The owner's programs, run as `COMMAND present|cleanup FQDN VALUE` and `ADDRESS-COMMAND FQDN ADDRESS`. */
export function exec(options: DnsOptions<"exec">, root: string): DnsProvider {
  const { env, "address-command": addressCommand } = options;

  const run = (command: string, ...args: string[]): Promise<void> => runOwnerCommand(command, args, { root, env });

  return {
    present: (fqdn, value) => run(options.command, "present", `${fqdn}.`, value),
    cleanUp: (fqdn, value) => run(options.command, "cleanup", `${fqdn}.`, value),
    writeOnly: true,
    setAddress: addressCommand
      ? (fqdn, address) => run(addressCommand, `${fqdn}.`, address).then(() => true)
      : undefined,
  };
}
