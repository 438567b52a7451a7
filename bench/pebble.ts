import { existsSync } from "node:fs";
import { join } from "node:path";
import { $ } from "bun";
import type { Walnut } from "./walnut.ts";
import { freePort, LOAD_CORE, SCRATCH, startOn, until, write } from "./workbench.ts";

/** Gives this Walnut a real CA, and returns its root. */
export async function startPebble({ env }: Walnut, lifetimeSeconds: number): Promise<string> {
  const [acme, management, dns] = [freePort(), freePort(), freePort()].map((port) => `127.0.0.1:${port}`);
  if (!existsSync(join(SCRATCH, "ca.pem")))
    await $`openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=ca -addext subjectAltName=IP:127.0.0.1 -keyout ca.key -out ca.pem`
      .cwd(SCRATCH)
      .quiet();
  const pebble = {
    listenAddress: acme,
    managementListenAddress: management,
    certificate: "ca.pem",
    privateKey: "ca.key",
    httpPort: Number(env.WALNUT_HTTP_PORT),
    certificateValidityPeriod: lifetimeSeconds,
  };
  const onlyDns = ["-http01=", "-https01=", "-tlsalpn01=", "-defaultIPv6=", `-management=127.0.0.1:${freePort()}`];
  startOn(LOAD_CORE, "dns", ["pebble-challtestsrv", `-dns01=${dns}`, ...onlyDns]);
  const config = write("pebble.json", JSON.stringify({ pebble }));
  startOn(LOAD_CORE, "pebble", ["pebble", `-config=${config}`, `-dnsserver=${dns}`], { PEBBLE_VA_NOSLEEP: "1" });
  const caFile = join(SCRATCH, "ca.pem");
  const acmeOptions = {
    WALNUT_ACME_DIRECTORY: `https://${acme}/dir`,
    WALNUT_CA_FILE: caFile,
    WALNUT_DNS_RESOLVER: dns,
  };
  Object.assign(env, acmeOptions, { WALNUT_TLS: "acme" });
  const tls = { ca: await Bun.file(caFile).text() };
  const root = async (): Promise<string> => (await fetch(`https://${management}/roots/0`, { tls })).text();
  await until("pebble", root);
  return root();
}
