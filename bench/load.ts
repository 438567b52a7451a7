import { $ } from "bun";
import { quantile } from "./figures.ts";
import { LOAD_CORE, usageOf, write } from "./workbench.ts";

const HANDSHAKES_A_SECOND = 1000;

/** One kind of request to one server. */
export interface Target {
  pid: number;
  port: number;
  ca: string;
  host: string;
  path: string;
  headers?: Record<string, string>;
  /** What every reply must hold. */
  body: string;
}

export interface Shape {
  connections: number;
  /** Requests at once on each connection, which makes it HTTP/2. */
  streams?: number;
  /** A new connection, with a full handshake, for each request. */
  reconnect?: true;
}

export interface Round {
  requests: number;
  perSecond: number;
  p99Ms: number;
  cpuMicros: number;
  residentMb: number;
}

/** One request, with the certificate verified. */
export async function ask({ port, ca, host, path, headers, body }: Target): Promise<true> {
  const tls = { serverName: host, ca };
  const init = { tls, keepalive: false, headers: { host, "accept-encoding": "identity", ...headers } };
  const reply = await fetch(`https://127.0.0.1:${port}${path}`, init);
  const text = await reply.text();
  if (reply.status === 200 && text === body) return true;
  throw new Error(`${host}${path} gave a wrong reply: ${reply.status} ${text.slice(0, 200)}`);
}

function argumentsFor({ port, host, path, headers }: Target, { connections, streams, reconnect }: Shape): string[] {
  const sent = { ...headers, ...(reconnect && { connection: "close" }) };
  return [
    `--connect-to=127.0.0.1:${port}`,
    "--tls13-ciphers=TLS_AES_128_GCM_SHA256",
    `--clients=${connections}`,
    streams ? `--max-concurrent-streams=${streams}` : "--h1",
    ...Object.entries(sent).map(([name, value]) => `--header=${name}: ${value}`),
    `https://${host}${path}`,
  ];
}

/** Loads the target with h2load, and throws unless every reply was a success of the right size. */
export async function load(target: Target, shape: Shape, seconds: number, log = "requests.tsv"): Promise<Round> {
  await ask(target);
  const logFile = write(log, "");
  const before = usageOf(target.pid);
  // h2load never ends a timed run in which it reconnects.
  const length = shape.reconnect ? `--requests=${HANDSHAKES_A_SECOND * seconds}` : `--duration=${seconds}`;
  const h2load = ["h2load", length, `--log-file=${logFile}`, ...argumentsFor(target, shape)];
  const report = await $`timeout ${5 * seconds + 30} taskset -c ${LOAD_CORE} ${h2load}`.text();
  const after = usageOf(target.pid);
  const figure = (pattern: RegExp): number => Number(pattern.exec(report)?.[1]);
  const done = figure(/(\d+) succeeded/);
  const protocols = report.includes("TLSv1.3") && report.includes(`protocol: ${shape.streams ? "h2" : "http/1.1"}`);
  const whole = figure(/\((\d+)\) data/) >= done * target.body.length;
  if (!(done > 0 && protocols && whole && report.includes(" 0 failed") && report.includes(" 0 3xx, 0 4xx, 0 5xx")))
    throw new Error(`wrong replies from ${target.host}${target.path}:\n${report}`);
  const micros = (await Bun.file(logFile).text()).match(/\d+$/gm)?.map(Number) ?? [];
  return {
    requests: done,
    perSecond: figure(/([\d.]+) req\/s,/),
    p99Ms: quantile(micros, 0.99) / 1000,
    cpuMicros: (1e6 * (after.cpuSeconds - before.cpuSeconds)) / done,
    residentMb: after.residentMb,
  };
}
