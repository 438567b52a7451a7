import { join } from "node:path";
import { WalnutError } from "../base/errors.ts";
import { commandLine, type Service, type ServiceManager, succeeds, system } from "./service.ts";

const LABEL = "walnut";
const FILE = `/Library/LaunchDaemons/${LABEL}.plist`;

const logFile = ({ root }: Service): string => join(root, "run", "walnut.log");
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

export const launchd: ServiceManager = {
  file: FILE,
  // The account that macOS keeps for web servers.
  defaultUser: "_www",
  describe: plist,
  // launchd does not confine the service.
  writableIn: () => [],
  logHint: logFile,
  check() {},

  ensureUser({ user }) {
    if (!succeeds("id", "-u", user)) throw new WalnutError("E_NOT_FOUND", `there is no user "${user}"`);
  },

  start: () => system("launchctl", "bootstrap", "system", FILE),

  hasFailed: () => !succeeds("launchctl", "print", `system/${LABEL}`),

  stop() {
    if (succeeds("launchctl", "print", `system/${LABEL}`)) system("launchctl", "bootout", `system/${LABEL}`);
  },

  forget() {},
};
