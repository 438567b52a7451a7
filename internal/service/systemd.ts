import { existsSync, realpathSync } from "node:fs";
import { tryRead, WalnutError } from "../base/errors.ts";
import { commandLine, type Service, type ServiceManager, succeeds, system } from "./service.ts";

const UNIT = "walnut.service";
// systemd.exec(5), "Process exit codes".
const EXIT_NAMESPACE = "226";

/** One word of a setting, as systemd.syntax(7) reads it. */
function word(text: string): string {
  const escaped = text.replace(/["\\]/g, "\\$&").replaceAll("%", "%%");
  return /^[\w%$/.,:=@+-]+$/.test(escaped) ? escaped : `"${escaped}"`;
}

function unescaped(text: string): string {
  return text.replace(/\\(.)/g, "$1").replaceAll("%%", "%");
}

/** The dash lets the service start while such a folder's disk is unplugged. */
function writableLine(folder: string): string {
  return `\nReadWritePaths=${word(`-${folder}`)}`;
}

function writableIn(text: string): string[] {
  const lines = text.matchAll(/^ReadWritePaths=("?)-(.+)\1$/gm);
  return [...lines].map(([, , folder = ""]) => unescaped(folder));
}

/** From the unit and its drop-ins, in which the last `ExecStart` counts. */
function rootServedBy(binary: string): string | undefined {
  const text = tryRead(() => system("systemctl", "cat", UNIT)) ?? "";
  const line = text.match(/(?<=^ExecStart=).+/gm)?.at(-1) ?? "";
  const words = (line.match(/"(?:\\.|[^"\\])*"|\S+/g) ?? []).map((quoted) => unescaped(quoted.replace(/^"|"$/g, "")));
  const [program = "", ...args] = words.flatMap((text) => text.split(/(?<=^--root)=/));
  if (tryRead(() => realpathSync(program)) !== binary || !args.includes("--root")) return undefined;
  return args[args.indexOf("--root") + 1]?.replaceAll("$$", "$");
}

function unit(service: Service): string {
  const [binary = "", ...args] = commandLine(service).map(word);
  return `# Written by "walnut service install". Keep your own changes in "systemctl edit walnut".
[Unit]
Description=Walnut web host
Wants=network-online.target
After=network-online.target
RequiresMountsFor=${word(service.root)}
StartLimitIntervalSec=0

[Service]
Type=exec
User=${service.user}
ExecStart=${binary} ${args.join(" ").replaceAll("$", "$$$$")}
ExecReload=/bin/sh -c "kill -HUP $MAINPID"
Restart=on-failure
RestartSec=3
# Walnut lets requests finish, then stops its packages and apps by itself.
KillMode=mixed
# A package that the kernel kills for memory must not take the server with it.
OOMPolicy=continue
LimitNOFILE=65536

AmbientCapabilities=CAP_NET_BIND_SERVICE
CapabilityBoundingSet=CAP_NET_BIND_SERVICE
NoNewPrivileges=yes
ProtectSystem=strict
ReadWritePaths=${word(service.root)}${service.writable.map(writableLine).join("")}
ProtectHome=read-only
PrivateTmp=yes
PrivateDevices=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
SystemCallArchitectures=native
# The sandbox needs seccomp. MemoryDenyWriteExecute is left out, since it would stop the JIT.
SystemCallFilter=@system-service seccomp
SystemCallErrorNumber=EPERM

[Install]
WantedBy=multi-user.target
`;
}

export const systemd: ServiceManager = {
  file: `/etc/systemd/system/${UNIT}`,
  defaultUser: "walnut",
  describe: unit,
  writableIn,
  rootServedBy,
  logHint: () => "journalctl -u walnut",

  check() {
    if (existsSync("/run/systemd/system")) return;
    throw new WalnutError("E_UNAVAILABLE", 'systemd is not running here; have your init system run "walnut serve"');
  },

  ensureUser({ user, root }) {
    if (succeeds("id", "-u", user)) return;
    const group = succeeds("getent", "group", user) ? ["--gid", user] : ["--user-group"];
    system("useradd", "--system", ...group, "--no-create-home", "--home-dir", root, "--shell", "/bin/false", user);
  },

  start() {
    system("systemctl", "daemon-reload");
    system("systemctl", "enable", UNIT);
    try {
      system("systemctl", "restart", UNIT);
    } catch (error) {
      if (system("systemctl", "show", "--property=ExecMainStatus", "--value", UNIT) !== EXIT_NAMESPACE) throw error;
      throw new WalnutError(
        "E_UNAVAILABLE",
        "systemd cannot make the namespaces that confine the service (status 226), as in an LXC container without " +
          'nesting; turn nesting on ("pct set ID --features nesting=1" on Proxmox, "security.nesting=true" in Incus ' +
          "or LXD), and restart the container",
      );
    }
  },

  hasFailed: () => !succeeds("systemctl", "is-active", UNIT),
  isStarted: () => system("systemctl", "show", "--property=ActiveState", "--value", UNIT) !== "inactive",
  restart: () => system("systemctl", "restart", UNIT),
  pause: () => system("systemctl", "stop", UNIT),
  stop: () => system("systemctl", "disable", "--now", UNIT),
  forget: () => system("systemctl", "daemon-reload"),
};
