import { readFileSync } from "node:fs";
import { join } from "node:path";
import { tryRead, WalnutError } from "../base/errors.ts";
import { commandLine, type Service, type ServiceManager, succeeds, system } from "./service.ts";

const LABEL = "walnut";
const FILE = `/Library/LaunchDaemons/${LABEL}.plist`;

const logFile = ({ root }: Pick<Service, "root">): string => join(root, "run", "walnut.log");
const string = (text: string): string => `<string>${Bun.escapeHTML(text)}</string>`;

function plist(service: Service): string {
  return `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
  <key>Label</key>${string(LABEL)}
  <key>UserName</key>${string(service.user)}
  <key>ProgramArguments</key>
  <array>
    ${commandLine(service).map(string).join("\n    ")}
  </array>
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
  <key>SoftResourceLimits</key><dict><key>NumberOfFiles</key><integer>10240</integer></dict>
  <key>StandardErrorPath</key>${string(logFile(service))}
</dict>
</plist>
`;
}

function rootServedBy(binary: string): string | undefined {
  const array = tryRead(() => /<array>.*<\/array>/s.exec(readFileSync(FILE, "utf8"))?.[0]);
  const [program, , , root] = array ? Object(Bun.XML.parse(array)).array.string : [];
  return program === binary ? root : undefined;
}

const isLoaded = (): boolean => succeeds("launchctl", "print", `system/${LABEL}`);

function start(): void {
  system("launchctl", "bootstrap", "system", FILE);
}

function stop(): void {
  if (isLoaded()) system("launchctl", "bootout", `system/${LABEL}`);
}

export const launchd: ServiceManager = {
  file: FILE,
  // The account that macOS keeps for web servers.
  defaultUser: "_www",
  describe: plist,
  // launchd does not confine the service.
  writableIn: () => [],
  rootServedBy,
  logHint: logFile,
  check() {},

  ensureUser({ user }) {
    if (!succeeds("id", "-u", user)) throw new WalnutError("E_NOT_FOUND", `there is no user "${user}"`);
  },

  start,
  hasFailed: () => !isLoaded(),
  isStarted: isLoaded,
  restart: () => (isLoaded() ? system("launchctl", "kickstart", "-k", `system/${LABEL}`) : start()),
  pause: stop,
  stop,
  forget() {},
};
