import { join } from "node:path";
import { $ } from "bun";
import { DOMAIN, LARGE, PROXIED } from "./content.ts";
import { printTable } from "./figures.ts";
import { load } from "./load.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { freePort, LOAD_CORE, SCRATCH, startOn, until, usageOf, write } from "./workbench.ts";

const MINUTES = Number(process.env.MINUTES ?? 10);
const LIFETIME_SECONDS = 60;

/** A real CA whose certificates last a minute. Returns its root. */
async function startPebble({ env }: Walnut): Promise<string> {
  const [acme, management, dns] = [freePort(), freePort(), freePort()].map((port) => `127.0.0.1:${port}`);
  await $`openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=ca -addext subjectAltName=IP:127.0.0.1 -keyout ca.key -out ca.pem`
    .cwd(SCRATCH)
    .quiet();
  const pebble = {
    listenAddress: acme,
    managementListenAddress: management,
    certificate: "ca.pem",
    privateKey: "ca.key",
    httpPort: Number(env.WALNUT_HTTP_PORT),
    certificateValidityPeriod: LIFETIME_SECONDS,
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

/** All kinds of traffic at once, at full speed, with the access log on and certificates renewing. */
export async function soak({ upstream }: Plan): Promise<void> {
  const walnut = new Walnut("soak", upstream, { WALNUT_ACCESS_LOG: "true" });
  walnut.ca = await startPebble(walnut);
  await walnut.setUp();
  const rows: (string | number)[][] = [];
  for (let minute = 1; minute <= MINUTES; minute++) {
    const rounds = await Promise.all([
      load(walnut.target(), { connections: 2, streams: 4 }, 60, "h2.tsv"),
      load(walnut.target(DOMAIN, LARGE), { connections: 4 }, 60, "large.tsv"),
      load(walnut.target(), { connections: 2, reconnect: true }, 5, "new.tsv"),
      load(walnut.target(PROXIED), { connections: 8 }, 60, "proxy.tsv"),
      load(walnut.api, { connections: 8 }, 60, "api.tsv"),
    ]);
    const { residentMb, openFiles } = usageOf(walnut.pid);
    const issued = (await Bun.file(join(SCRATCH, "pebble.log")).text()).split("Issued certificate").length - 1;
    const requests = rounds.reduce((sum, round) => sum + round.requests, 0);
    rows.push([minute, requests, issued, residentMb.toFixed(0), openFiles]);
  }
  printTable(["Minute", "Requests", "Certificates so far", "MB, with the package", "Open files"], rows);
  await walnut.stop();
}
