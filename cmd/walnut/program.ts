import { Command, CommanderError } from "commander";
import { codeOf, messageOf } from "../../internal/base/errors.ts";
import { printable } from "../../internal/base/log.ts";
import { VERSION } from "../../internal/base/process/own-binary.ts";
import { COMMANDS, GROUPS } from "./commands.ts";
import { withHint } from "./guesses.ts";
import { addOptionFlags } from "./option-flags.ts";
import { addServerOption } from "./server-option.ts";
import { guardSudo, whyNotRoot } from "./sudo.ts";

const [FAILURE, BAD_USAGE] = [1, 2];
// A key that is given in place of its file looks like an option, and unknown options are quoted.
const PEM = /-----BEGIN .*-----/s;

async function buildProgram([first = "", second]: string[]): Promise<Command> {
  const program: Command = new Command("walnut")
    .description("A secure web host in one executable. Start with: walnut serve")
    .version(VERSION, "-V, --version", "print the version")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text, write) =>
        write(
          withHint(program, text)
            .replace(/^error:/, "walnut:")
            .replace(PEM, "(a key)"),
        ),
    })
    .hook("preAction", (_, command) => guardSudo(command))
    .exitOverride();
  addOptionFlags(program, first === "serve" || (first === "help" && second === "serve"));
  for (const [heading, commands] of Object.entries(GROUPS)) {
    program.commandsGroup(`${heading}:`);
    for (const [name, load] of Object.entries(commands)) {
      if (name === first || !Object.hasOwn(COMMANDS, first)) (await load()).define(program.command(name));
    }
  }
  addServerOption(program);
  // Set last, so that subcommands do not inherit it: only the long list needs the room.
  program.configureHelp({ subcommandTerm: (command) => command.name() });
  return program.commandsGroup("Help:").helpCommand("help [COMMAND]", "explain a command");
}

export async function run(args: string[]): Promise<void> {
  try {
    await (await buildProgram(args)).parseAsync(args, { from: "user" });
  } catch (error) {
    if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : BAD_USAGE);
    console.error(`walnut: ${printable(messageOf(error))}`);
    const note = /EACCES|EPERM|permission denied/.test(messageOf(error)) && whyNotRoot();
    if (note) console.error(printable(note));
    process.exit(codeOf(error) === "E_USAGE" ? BAD_USAGE : FAILURE);
  }
}
