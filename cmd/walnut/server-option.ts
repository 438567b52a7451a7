import type { Command } from "commander";

/** Commands that need nothing but routes which a token opens. A name covers the commands below it. */
const REMOTE = [
  ...["status", "check", "doctor", "logs", "login", "site", "deploy", "rollback", "package", "data"],
  ...["secret", "token", "user", "issuer", "cert", "account", "domain", "backups", "dynamic-dns", "relay"],
];
/** These work on this machine's files or keys, or could lock the owner out. */
const LOCAL = [
  ...["package new", "package types", "package publish", "cert export", "account set-email"],
  ...["relay add", "relay join", "relay leave"],
];

function addBelow(command: Command, path: string): void {
  if (LOCAL.includes(path)) return;
  if (command.commands.length === 0 || command.options.length > 0)
    command.option("--server <URL>", "another Walnut, such as https://example.com; the token is WALNUT_TOKEN");
  for (const below of command.commands) addBelow(below, `${path} ${below.name()}`);
}

/** Gives `--server` to each command that can work from another machine. */
export function addServerOption(program: Command): void {
  for (const command of program.commands) if (REMOTE.includes(command.name())) addBelow(command, command.name());
  // An action may reach the admin API through its parent command, which does not see its options.
  program.hook("preAction", (_, command) => void program.setOptionValue("server", serverOf(command)));
}

export function serverOf(command: Command): string | undefined {
  return command.optsWithGlobals().server;
}
