// What a relay costs: the home's CPU for a download, both sides' memory under a slow reader, and the time to come back.
import { once } from "node:events";
import { truncateSync } from "node:fs";
import { connect } from "node:tls";
import { DOMAIN } from "./content.ts";
import { median, printTable, spread, timed, watched } from "./figures.ts";
import { ask } from "./load.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { until, usageOf, write } from "./workbench.ts";

const MEGABYTE = 1024 * 1024;
const MEGABYTES = Number(process.env.RELAY_MB ?? 1024);
const SLOW_MEGABYTES_A_SECOND = 40;
const HOST = "files.home.test";

/** Reads the whole file, and no faster than `pace` MB a second. */
async function download(port: number, ca: string, pace = Infinity): Promise<void> {
  const socket = connect({ host: "127.0.0.1", port, servername: HOST, ca });
  socket.write(`GET /large HTTP/1.1\r\nHost: ${HOST}\r\nConnection: close\r\n\r\n`);
  const started = performance.now();
  let bytes = 0;
  socket.on("data", (chunk: Buffer) => {
    bytes += chunk.length;
    const ahead = (1000 * bytes) / MEGABYTE / pace - (performance.now() - started);
    if (ahead > 20) setTimeout(() => socket.resume(), ahead, socket.pause());
  });
  await once(socket, "close");
  if (bytes < MEGABYTES * MEGABYTE) throw new Error(`only ${bytes} bytes came`);
}

async function cpuOf(servers: Walnut[], work: () => Promise<void>): Promise<number[]> {
  const before = servers.map(({ pid }) => usageOf(pid).cpuSeconds);
  await work();
  return servers.map(({ pid }, index) => usageOf(pid).cpuSeconds - (before[index] ?? 0));
}

async function join(home: Walnut, relay: Walnut): Promise<void> {
  home.env.WALNUT_TOKEN = await relay.run("relay", "add", "pi", "--names", HOST);
  await home.run("relay", "join", `https://${DOMAIN}:${relay.port}`, "--connect", `127.0.0.1:${relay.port}`);
}

export async function relay({ upstream, rounds }: Plan): Promise<void> {
  const relay = await new Walnut("relay", upstream).setUp();
  const home = new Walnut("home", upstream, { WALNUT_CA_FILE: write("relay.pem", relay.ca) });
  write(`home/sites/${HOST}/small.txt`, "small");
  truncateSync(write(`home/sites/${HOST}/large`, ""), MEGABYTES * MEGABYTE);
  await home.setUp();
  await join(home, relay);
  await home.restart();
  const visit = { ...home.target(HOST, { path: "/small.txt", body: "small" }), port: relay.port };
  await until("the home", () => ask(visit));

  const [direct, relayed, atRelay]: [number[], number[], number[]] = [[], [], []];
  for (let round = 0; round < rounds; round++) {
    direct.push(...(await cpuOf([home], () => download(home.port, home.ca))));
    const [atHome = 0, passing = 0] = await cpuOf([home, relay], () => download(relay.port, home.ca));
    relayed.push(atHome);
    atRelay.push(passing);
  }
  const row = (name: string, seconds: number[]): string[] => [
    name,
    spread(seconds, 2),
    `${(median(seconds) / median(direct)).toFixed(2)}x`,
  ];
  printTable(
    [`A download of ${MEGABYTES} MB`, "CPU seconds", "Against directly"],
    [row("the home, directly", direct), row("the home, through the relay", relayed), row("the relay", atRelay)],
  );

  await Promise.all([relay.restart(), home.restart()]);
  await until("the home", () => ask(visit));
  const memory = new Map([home, relay].map((side) => [side, [usageOf(side.pid).residentMb]]));
  await watched(
    () => download(relay.port, home.ca, SLOW_MEGABYTES_A_SECOND),
    async () => {
      for (const [side, samples] of memory) samples.push(usageOf(side.pid).residentMb);
      return Bun.sleep(100).then(() => 0);
    },
  );
  printTable(
    [`Read at ${SLOW_MEGABYTES_A_SECOND} MB a second`, "MB before", "Peak of the first half", "of the second"],
    [...memory].map(([side, samples]) => [
      side === home ? "the home" : "the relay",
      ...[samples.slice(0, 1), samples.slice(0, samples.length / 2), samples.slice(samples.length / 2)].map((part) =>
        Math.max(...part).toFixed(0),
      ),
    ]),
  );

  const waits: number[] = [];
  for (let round = 0; round < rounds; round++) {
    await relay.stop();
    // Long enough for the home's backoff to reach its longest wait.
    await Bun.sleep(5000);
    relay.spawn();
    waits.push((await timed(() => until("the site", () => ask(visit)))) / 1000);
  }
  printTable(["Seconds from the relay's start to the site's first reply"], [[spread(waits, 2)]]);
  await Promise.all([home.stop(), relay.stop()]);
}
