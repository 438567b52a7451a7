import { expect, test } from "bun:test";
import { Command } from "commander";
import { COMMANDS } from "../../cmd/walnut/commands.ts";
import { ERROR_STATUS } from "../../internal/base/errors.ts";
import { OPTIONS } from "../../internal/config/options.ts";
import { found, PAGES, read } from "../harness/manual.ts";

const GLOBAL_FLAGS = ["help", "config", "server", ...Object.keys(OPTIONS)].map((name) => `--${name}`);

const program = new Command("walnut");
for (const [name, load] of Object.entries(COMMANDS)) (await load()).define(program.command(name));

const flagsOf = (command) => command.options.map(({ long }) => long).sort();
const below = (parent, path = []) =>
  parent.commands.flatMap((command) => {
    const names = [...path, command.name()];
    return [[names.join(" "), command], ...below(command, names)];
  });
const commands = new Map(below(program));

/** The cells of each row that starts with code, under a heading of the command line's page. */
function rowsUnder(heading) {
  const section = read("docs/command-line.md")
    .split(/^## /m)
    .find((text) => text.startsWith(`${heading}\n`));
  return found(section, /^\| `(.*)\|$/gm).map((row) => row.replace("`", "").split(/ *\| */));
}

test("the command line's page has each command, with exactly its flags", () => {
  const listed = rowsUnder("Commands").map(([usage, flags]) => [
    usage.replace(/ [[A-Z].*/, ""),
    found(flags, /`(--.*?)`/g).sort(),
  ]);
  const runnable = [...commands].filter(([, command]) => command.commands.length === 0 || command.options.length > 0);
  expect(Object.fromEntries(listed)).toEqual(Object.fromEntries(runnable.map(([name, it]) => [name, flagsOf(it)])));
});

test("it has each option, and knows which apply on a reload", () => {
  const listed = rowsUnder("Options").map(([name, , onReload]) => [name, onReload === "yes"]);
  const options = Object.entries({ ...OPTIONS, config: {} }).map(([name, { live = false }]) => [name, live]);
  expect(Object.fromEntries(listed)).toEqual(Object.fromEntries(options));
});

test("it has each error code, with its status", () => {
  const listed = rowsUnder("Error codes").map(([code, status]) => [code, Number(status)]);
  expect(Object.fromEntries(listed)).toEqual(ERROR_STATUS);
});

test("every example uses a command that exists, with flags that it has", () => {
  const lines = PAGES.flatMap((page) => found(read(page), /^```sh\n([\s\S]*?)^```/gm))
    .flatMap((block) => found(block, /\bwalnut ([a-z].*?)(?: +#|\)|$)/gm))
    .map((line) => line.split(" "));
  const wrong = lines.filter((words) => {
    const command = [3, 2, 1].map((count) => commands.get(words.slice(0, count).join(" "))).find(Boolean);
    if (!command || (command.commands.length > 0 && !words[1]?.startsWith("--"))) return true;
    return words.some((word) => word.startsWith("--") && ![...flagsOf(command), ...GLOBAL_FLAGS].includes(word));
  });
  expect(lines.length).toBeGreaterThan(50);
  expect(wrong).toEqual([]);
});

test("--help explains every command, argument and flag", () => {
  const unexplained = [...commands].filter(
    ([, command]) =>
      !command.description() || [...command.registeredArguments, ...command.options].some((part) => !part.description),
  );
  expect(unexplained.map(([name]) => name)).toEqual([]);
});
