import type { Command } from "commander";
import { serve } from "../../../internal/appliance/serve.ts";
import { restartAsOwnerOf } from "../../../internal/base/disk/ownership.ts";
import { log } from "../../../internal/base/log.ts";
import { printInvitation } from "../invitation.ts";
import { ask } from "../local-admin.ts";
import { sourcesOf } from "../option-flags.ts";

export function define(command: Command): void {
  command
    .description("run the server")
    .addHelpText("after", "\nEach option is also a variable (WALNUT_HTTPS_PORT) and a key of walnut.yml (https-port).")
    .action(async () => {
      const sources = sourcesOf(command);
      restartAsOwnerOf(sources.layout.root);
      const { owner } = await serve(sources);
      if (owner) return;
      // What a service prints goes to the journal, which is no place for the setup token.
      if (process.env.SYSTEMD_EXEC_PID === String(process.pid)) {
        return log.info('Walnut needs a domain; run "sudo walnut setup", or add --link for the setup page');
      }
      const { invitation } = await ask(command, "GET /setup");
      if (invitation) printInvitation(invitation);
    });
}
