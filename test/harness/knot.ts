import { randomBytes } from "node:crypto";
import { recordsIn, resolverAt } from "../../internal/base/net/dns.ts";
import { atEnd, freePort, tempFolder, until, which, writeFiles } from "./basics.ts";

/** A real authoritative server for `example.com`, which takes updates signed with the TSIG key `walnut`. */
export async function startKnot(records = []) {
  const [folder, port, key] = [tempFolder(), freePort(), randomBytes(32).toString("base64")];
  const zone = ["$TTL 60", "@ SOA ns me 1 60 60 60 60", "@ NS ns", "ns A 127.0.0.1", ...records, ""];
  const config = `
server:
  listen: 127.0.0.1@${port}
  rundir: ${folder}
database:
  storage: ${folder}
key:
  - id: walnut
    algorithm: hmac-sha256
    secret: ${key}
acl:
  - id: updates
    key: walnut
    action: update
zone:
  - domain: example.com
    file: ${folder}/zone
    acl: updates
`;
  writeFiles(folder, { zone: zone.join("\n"), "knot.conf": config });
  const child = Bun.spawn([which("knotd"), "-c", `${folder}/knot.conf`], { stdout: "ignore", stderr: "ignore" });
  atEnd(() => child.kill("SIGKILL") ?? child.exited);
  const address = `127.0.0.1:${port}`;
  // A resolver caches, so each question gets a new one.
  const ask = (name, type) => resolverAt(address).resolve(name, type);
  await until(() => ask("example.com", "SOA"), "knot");
  return { address, key, txt: async (name) => (await recordsIn(ask(name, "TXT"))).flat() };
}
