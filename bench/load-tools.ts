import { rmSync } from "node:fs";
import { $ } from "bun";
import { quantile } from "./figures.ts";
import type { Round, Shape, Target } from "./load.ts";
import { LOAD_CORE, write } from "./workbench.ts";

type Sent = Pick<Round, "requests" | "perSecond" | "p99Ms"> & { bytes: number; failed: number };

const HANDSHAKES_A_SECOND = 3000;

// It connects to loopback whatever the URL's name, and reports in JSON.
const WRK_SCRIPT = write(
  "wrk.lua",
  `function wrk.resolve(_, port) wrk.addrs = wrk.lookup("127.0.0.1", port) end
   function done(sum, latency)
     local e = sum.errors
     print(string.format('{"requests":%d,"perSecond":%f,"p99Ms":%f,"bytes":%d,"failed":%d}', sum.requests,
       1e6 * sum.requests / sum.duration, latency:percentile(99) / 1000, sum.bytes, e.connect + e.read + e.write + e.status + e.timeout))
   end`,
);

function run(command: string[], headers: Record<string, string>, url: string, seconds: number): Promise<string> {
  const flags = Object.entries(headers).flatMap(([name, value]) => ["-H", `${name}: ${value}`]);
  return $`timeout ${5 * seconds + 30} taskset -c ${LOAD_CORE} ${command} ${flags} ${url}`.text();
}

export async function wrk({ port, host, path, headers }: Target, shape: Shape, seconds: number): Promise<Sent> {
  const command = ["wrk", "-t1", `-c${shape.connections}`, `-d${seconds}`, "-s", WRK_SCRIPT];
  const report = await run(command, { ...headers }, `https://${host}:${port}${path}`, seconds);
  return JSON.parse(report.slice(report.indexOf("{")));
}

export async function h2load({ port, host, path, headers }: Target, shape: Shape, seconds: number): Promise<Sent> {
  const { connections, streams, reconnect } = shape;
  const log = write(`${crypto.randomUUID()}.tsv`, "");
  const command = [
    "h2load",
    `--connect-to=127.0.0.1:${port}`,
    `--clients=${connections}`,
    `--log-file=${log}`,
    streams ? `--max-concurrent-streams=${streams}` : "--h1",
    // It never ends a timed run in which it reconnects.
    reconnect ? `--requests=${HANDSHAKES_A_SECOND * seconds}` : `--duration=${seconds}`,
  ];
  const sent = { ...headers, ...(reconnect && { connection: "close" }) };
  const report = await run(command, sent, `https://${host}${path}`, seconds);
  if (!report.includes("TLSv1.3") || !report.includes(`protocol: ${streams ? "h2" : "http/1.1"}`))
    throw new Error(`${host} spoke another protocol:\n${report}`);
  const figure = (pattern: RegExp): number => Number(pattern.exec(report)?.[1]);
  const micros = (await Bun.file(log).text()).match(/\d+$/gm)?.map(Number) ?? [];
  rmSync(log);
  return {
    requests: figure(/(\d+) succeeded/),
    perSecond: figure(/([\d.]+) req\/s,/),
    p99Ms: quantile(micros, 0.99) / 1000,
    bytes: figure(/\((\d+)\) data/),
    failed: figure(/(\d+) failed/) + figure(/(\d+) 3xx/),
  };
}
