import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, lacks, tempFolder, until, which, writeFiles } from "./basics.ts";

const MODULES = "/usr/lib/apache2/modules";
const NEEDED = ["mpm_prefork", "authn_core", "authz_core", "authz_user", "headers", "auth_openidc"];

export const lacksApache = () =>
  existsSync(`${MODULES}/mod_auth_openidc.so`) ? lacks("apache2") : lacks("mod_auth_openidc");

/** Debian's Apache with mod_auth_openidc, as one process on loopback. It serves `files`; `config` is given their folder. */
export async function startApache(port, files, config) {
  const folder = tempFolder(files);
  // Started by the superuser, it runs as nobody.
  chmodSync(folder, 0o755);
  const lines = [
    ...NEEDED.map((name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`),
    ...[`Listen 127.0.0.1:${port}`, "ServerName localhost", "KeepAlive Off", 'User "#65534"', 'Group "#65534"'],
    ...[`DocumentRoot ${folder}`, `DefaultRuntimeDir ${folder}`, `PidFile ${folder}/pid`, `ErrorLog ${folder}/log`],
    config(folder),
  ];
  writeFiles(folder, { "httpd.conf": lines.join("\n"), log: "" });
  const child = Bun.spawn([which("apache2"), "-X", "-d", folder, "-f", join(folder, "httpd.conf")]);
  atEnd(() => child.kill("SIGTERM") ?? child.exited);
  await until(() => fetch(`http://127.0.0.1:${port}/`, { redirect: "manual" }), "Apache to start");
  return { log: () => readFileSync(join(folder, "log"), "utf8") };
}
