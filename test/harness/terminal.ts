import { atEnd, until } from "./basics.ts";
import { BINARY } from "./walnut.ts";

/** Runs a command on a pseudo-terminal, as a person would. */
export function onTerminal(walnut, args) {
  let screen = "";
  const terminal = { cols: 100, rows: 40, data: (_, bytes) => void (screen += Buffer.from(bytes)) };
  const child = Bun.spawn([BINARY, ...args], { env: walnut.env, terminal });
  atEnd(() => child.kill("SIGKILL"));
  /** Resolves with all that has been shown, once that includes the text. */
  const shown = (text) => until(() => screen.includes(text) && screen, `"${text}" on the terminal`);
  return {
    shown,
    exited: child.exited,
    async answer(question, typed) {
      await shown(question);
      child.terminal.write(typed);
    },
  };
}
