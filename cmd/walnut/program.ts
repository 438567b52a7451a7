import { Command, CommanderError } from "commander";
import { codeOf, messageOf } from "../../internal/base/errors.ts";
import { printable } from "../../internal/base/log.ts";
import { VERSION } from "../../internal/base/own-binary.ts";
import { COMMANDS } from "./commands.ts";
import { addOptionFlags } from "./option-flags.ts";

const [FAILURE, BAD_USAGE] = [1, 2];
// A key that is given in place of its file looks like an option, and unknown options are quoted.
const PEM = /-----BEGIN .*-----/s;

async function buildProgram([first = "", second]: string[]): Promise<Command> {
  const program = new Command("walnut")
    .description("A secure web host in one executable. Start with: walnut serve")
    .version(VERSION, "-V, --version", "print the version")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text, write) => write(text.replace(/^error:/, "walnut:").replace(PEM, "(a key)")),
    })
    .exitOverride();
  addOptionFlags(program, first === "serve" || (first === "help" && second === "serve"));
  for (const [name, load] of Object.entries(COMMANDS)) {
    if (name === first || !Object.hasOwn(COMMANDS, first)) (await load()).define(program.command(name));
  }
  return program;
}

export async function run(args: string[]): Promise<void> {
  try {
    await (await buildProgram(args)).parseAsync(args, { from: "user" });
  } catch (error) {
    if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : BAD_USAGE);
    console.error(`walnut: ${printable(messageOf(error))}`);
    process.exit(codeOf(error) === "E_USAGE" ? BAD_USAGE : FAILURE);
  }
}
