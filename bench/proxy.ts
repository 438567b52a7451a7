// The second server: what it forwards, and what it costs the files of a server that also proxies.
import { randomBytes } from "node:crypto";
import { DOMAIN, PROXIED, SMALL } from "./content.ts";
import { printTable, watched } from "./figures.ts";
import { load, type Shape, type Target } from "./load.ts";
import { startRivals } from "./rivals.ts";
import { HTTP1, HTTP2, type Plan, RACE_HEAD, race } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { usageOf, write } from "./workbench.ts";

const BULK = `bulk.${DOMAIN}`;
const MEGABYTE = randomBytes(1024 * 1024);

function megabytesOf(count: number): ReadableStream<Uint8Array> {
  let left = count;
  return new ReadableStream({ pull: (controller) => (left-- > 0 ? controller.enqueue(MEGABYTE) : controller.close()) });
}

async function digestOf(body: ReadableStream<Uint8Array> | null): Promise<string> {
  const hasher = new Bun.CryptoHasher("sha256");
  for await (const chunk of body ?? []) hasher.update(chunk);
  return hasher.digest("hex");
}

/** Answers a PUT with its body's digest, and `GET /N` with that many megabytes. */
function startBulkUpstream(): Bun.Server<undefined> {
  return Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    maxRequestBodySize: Number.MAX_SAFE_INTEGER,
    fetch: async ({ method, url, body }) =>
      new Response(method === "PUT" ? await digestOf(body) : megabytesOf(Number(url.split("/").at(-1)))),
  });
}

async function transfers({ pid, port, ca }: Walnut, version: string, megabytes: number): Promise<(string | number)[]> {
  const expected = await digestOf(megabytesOf(megabytes));
  const curl = [
    "curl",
    "-sSf",
    `--http${version}`,
    "--cacert",
    write("walnut-ca.pem", ca),
    "--connect-to",
    `::127.0.0.1:${port}`,
  ];
  async function transfer(upload: boolean): Promise<void> {
    const { stdout } = Bun.spawn([...curl, ...(upload ? ["-T", "-"] : []), `https://${BULK}/${megabytes}`], {
      stdin: upload ? megabytesOf(megabytes) : "ignore",
      env: { PATH: process.env.PATH },
    });
    if ((await (upload ? stdout.text() : digestOf(stdout))) !== expected) throw new Error("the bytes arrived changed");
  }
  const row: (string | number)[] = [`HTTP/${version}`, megabytes];
  for (const upload of [true, false]) {
    const [ms, resident] = await watched(
      () => transfer(upload),
      async () => usageOf(pid).residentMb,
    );
    row.push((ms / 1000).toFixed(1), Math.max(...resident).toFixed(0));
  }
  return row;
}

export async function proxy(plan: Plan): Promise<void> {
  using bulk = startBulkUpstream();
  const rivals = await startRivals(plan.upstream);
  const [walnut, plain] = [new Walnut("proxy", plan.upstream).withProxy(), new Walnut("no-proxy", plan.upstream)];
  walnut.addSite(BULK, `proxy: http://127.0.0.1:${bulk.port}\n`);
  for (const each of [walnut, plain]) await each.setUp();
  const all = (host: string): Record<string, Target> => ({
    Walnut: walnut.target(host),
    nginx: { ...rivals.nginx, host, ...SMALL },
    Caddy: { ...rivals.Caddy, host, ...SMALL },
  });
  const files = { ...all(DOMAIN), "Walnut with no proxy": plain.target() };
  const works: [string, Shape, Record<string, Target>][] = [
    ["Proxied, HTTP/1.1", HTTP1, all(PROXIED)],
    ["Proxied, HTTP/2", HTTP2, all(PROXIED)],
    ["1 KB file beside a proxy, HTTP/1.1", HTTP1, files],
    ["1 KB file beside a proxy, HTTP/2", HTTP2, files],
  ];
  const isWanted = (work: string): boolean => work.includes(process.env.WORK ?? "");
  const rows: string[][] = [];
  // The second server is JavaScript, and the JIT takes longer over it than a race's own warm-up.
  for (const [work, shape, { Walnut: first }] of works) if (first && isWanted(work)) await load(first, shape, 5);
  for (const [work, shape, targets] of works)
    if (isWanted(work)) rows.push(...(await race(work, shape, targets, plan)));
  if (rows.length > 0) printTable(RACE_HEAD, rows);

  if (isWanted("Transfers")) {
    // A restart ends the CA's helper process, so that it is not counted.
    await walnut.restart();
    const sizes: (string | number)[][] = [];
    for (const version of ["1.1", "2"])
      for (const size of [100, 1024]) sizes.push(await transfers(walnut, version, size));
    printTable(["Through the proxy", "MB", "Upload, s", "Peak MB", "Download, s", "Peak MB"], sizes);
  }
  await Promise.all([walnut.stop(), plain.stop()]);
}
