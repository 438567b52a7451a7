// Commands that people bring from other tools. By spelling alone, "restart" would be taken for "restore".
import type { Command } from "commander";

const ON_MAC = process.platform === "darwin";
const IN_A_TERMINAL = 'where "walnut serve" runs in a terminal';

const START = 'run "walnut serve", or "sudo walnut service install" to keep it running from boot';
const STOP = `run "${ON_MAC ? "sudo launchctl bootout system/walnut" : "sudo systemctl stop walnut"}", or press Ctrl-C ${IN_A_TERMINAL}`;
const RESTART = `run "${ON_MAC ? "sudo launchctl kickstart -k system/walnut" : "sudo systemctl restart walnut"}"; a change to a site needs no restart`;
const RELOAD = `sites are read as they change; for walnut.yml, run "${ON_MAC ? "sudo launchctl kill HUP system/walnut" : "sudo systemctl reload walnut"}"`;

const meant = (command: string): string => `did you mean "walnut ${command}"?`;

/** Each key is the words that lead to one hint. */
const SERVICE_HINTS = {
  "start run up enable": START,
  "stop down kill quit disable": STOP,
  restart: RESTART,
  reload: RELOAD,
  "log logs tail": meant("logs"),
  "status info ps": meant("status"),
};

const HINTS = {
  ...SERVICE_HINTS,
  "ls list sites": meant("site list"),
  "add new create": meant("site add"),
  "rm remove delete": meant("site remove"),
  "init configure": meant("setup"),
  "test validate configtest": meant("check"),
  "publish push upload": meant("deploy"),
  "certs certificates ssl tls": meant("cert list"),
  renew: meant("cert renew"),
  "dashboard admin open": meant("login"),
  install: 'did you mean "walnut service install", or "walnut package install"?',
  uninstall: meant("service uninstall"),
  upgrade: meant("update"),
};

const SYNONYMS = [
  ["list", "ls", "show", "status"],
  ["remove", "rm", "delete", "del", "uninstall"],
  ["add", "new", "create", "set", "install"],
];

function hintIn(hints: Record<string, string>, word: string): string | undefined {
  return Object.entries(hints).find(([words]) => words.split(" ").includes(word))?.[1];
}

function hintFor(program: Command, word: string): string | undefined {
  const parent = program.commands.find((command) => command.name() === program.args[0]);
  if (!parent) return hintIn(HINTS, word);
  if (parent.name() === "service" && hintIn(SERVICE_HINTS, word)) return hintIn(SERVICE_HINTS, word);
  const names = parent.commands.map((command) => command.name());
  const synonym = SYNONYMS.find((words) => words.includes(word))?.find((each) => names.includes(each));
  return synonym && meant(`${parent.name()} ${synonym}`);
}

/** The parser's complaint, with a better hint where it is about a command that people guess. */
export function withHint(program: Command, complaint: string): string {
  const [found, word] = /^.*unknown command '(\w+)'/.exec(complaint) ?? [];
  const hint = word && hintFor(program, word.toLowerCase());
  return hint ? `${found}; ${hint}\n` : complaint;
}
