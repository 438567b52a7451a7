import { readFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, freePort, tempFolder, until, writeFiles } from "./basics.ts";
import { selfSigned } from "./self-signed.ts";

/**
 * A real ACME server, with a DNS server that points every name at loopback, unless `resolver` names another.
 * It validates http-01 at `httpPort`.
 */
export async function startPebble(httpPort, { config = {}, env = {}, resolver } = {}) {
  const folder = tempFolder();
  const [acme, management, dns, dnsManagement] = [freePort(), freePort(), freePort(), freePort()].map(
    (port) => `127.0.0.1:${port}`,
  );
  const { key, cert, path: caFile } = await selfSigned("IP:127.0.0.1");
  const settings = {
    listenAddress: acme,
    managementListenAddress: management,
    certificate: caFile,
    privateKey: "tls.key",
  };
  writeFiles(folder, {
    "tls.key": key,
    "pebble.json": JSON.stringify({ pebble: { ...settings, httpPort, tlsPort: freePort(), ...config } }),
  });

  const spawn = (command, extra) => {
    const log = Bun.file(join(folder, `${command[0]}.log`));
    const child = Bun.spawn(command, {
      cwd: folder,
      env: { PATH: process.env.PATH, ...extra },
      stdout: log,
      stderr: "ignore",
    });
    atEnd(() => child.kill("SIGKILL"));
    return child;
  };
  const unused = ["-http01", "", "-https01", "", "-tlsalpn01", "", "-defaultIPv6", ""];
  spawn(["pebble-challtestsrv", "-dns01", dns, "-management", dnsManagement, ...unused]);
  const server = spawn(["pebble", "-config", "pebble.json", "-strict", "-dnsserver", resolver ?? dns], {
    PEBBLE_VA_NOSLEEP: "1",
    PEBBLE_WFE_NONCEREJECT: "0",
    PEBBLE_AUTHZREUSE: "0",
    ...env,
  });

  const tls = { ca: String(cert) };
  const logged = (pattern) => readFileSync(join(folder, "pebble.log"), "utf8").match(pattern)?.length ?? 0;
  /** Changes the DNS server's records, as in `setDns("add-a", { host, addresses })`. */
  const setDns = (action, body) =>
    fetch(`http://${dnsManagement}/${action}`, { method: "POST", body: JSON.stringify(body) });
  await until(() => setDns("set-default-ipv4", { ip: "127.0.0.1" }), "the DNS server");
  return {
    root: await until(async () => (await fetch(`https://${management}/roots/0`, { tls })).text(), "pebble"),
    env: { WALNUT_ACME_DIRECTORY: `https://${acme}/dir`, WALNUT_CA_FILE: caFile, WALNUT_DNS_RESOLVER: resolver ?? dns },
    identity: { cert: tls.ca, key: String(key) },
    /** Takes a path below the management API. */
    manage: (path) => fetch(`https://${management}${path}`, { tls }),
    setDns,
    orders: () => logged(/Added order/g),
    validated: () => logged(/set VALID by completed challenge/g),
    issued: () => logged(/Issued certificate/g),
    stop: () => server.kill("SIGKILL") ?? server.exited,
  };
}

/** Starts a pebble for this Walnut, which has not been started yet. */
export async function withPebble(walnut, options) {
  const config = { tlsPort: walnut.httpsPort, ...options?.config };
  const pebble = await startPebble(walnut.httpPort, { ...options, config });
  Object.assign(walnut.env, pebble.env);
  walnut.ca = pebble.root;
  return pebble;
}
