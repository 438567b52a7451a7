// The data and files capabilities at sizes that no test should take: a million documents, and a gigabyte.
import { randomBytes } from "node:crypto";
import { DOMAIN } from "./content.ts";
import { median, printTable, quantile, timed, watched } from "./figures.ts";
import { ask } from "./load.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { usageOf } from "./workbench.ts";

const ID = `store@${DOMAIN}`;
const SIZES = [10_000, 100_000, 1_000_000];
const MATCHES = 10;
const FINDS = 2000;
const MEGABYTE = randomBytes(1024 * 1024);

const PACKAGE = `import { Hono } from "hono";
export const api = new Hono().post("/public/:name", async (c) =>
  c.json(await c.env.data.collection(c.req.param("name")).find(await c.req.json())));
export const assets = new Hono()
  .put("/public/file", async (c) => c.json(await c.env.files.put("file", c.req.raw.body)))
  .get("/public/file", (c) => c.env.files.respond("file"));`;

async function call(walnut: Walnut, door: string, path: string, init: RequestInit): Promise<Response> {
  const host = `${door}.${DOMAIN}`;
  const reply = await fetch(`https://127.0.0.1:${walnut.port}/${door}/${ID}/public/${path}`, {
    ...init,
    headers: { host, "content-type": "application/json" },
    tls: { serverName: host, ca: walnut.ca },
    ...{ timeout: false },
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply;
}

async function finds(walnut: Walnut, size: number): Promise<(string | number)[]> {
  const find = async (where: object, expected: number): Promise<void> => {
    const reply = await call(walnut, "api", String(size), { method: "POST", body: JSON.stringify(where) });
    if (Object(await reply.json()).length !== expected) throw new Error(`a wrong answer to ${JSON.stringify(where)}`);
  };
  const indexed = (): Promise<void> => find({ by: Math.floor((Math.random() * size) / MATCHES) }, MATCHES);
  const page = (): Promise<number> => timed(() => ask(walnut.target()));
  walnut.seed(ID, String(size), size, (n) => ({ by: n % (size / MATCHES), n, text: "word ".repeat(30) }));
  const [build, pagesInBuild] = await watched(indexed, page);
  const times: number[] = [];
  for (let n = 0; n < 2 * FINDS; n++) times.push(await timed(indexed));
  const warm = times.slice(FINDS);
  const [scan, pagesInScan] = await watched(() => find({ n: size - 1 }, 1), page);
  const pages = [...pagesInBuild, ...pagesInScan];
  const figures = [median(warm), quantile(warm, 0.99), scan, build, median(pages), quantile(pages, 0.99)];
  return [size.toLocaleString("en"), ...figures.map((ms) => ms.toFixed(ms < 100 ? 2 : 0))];
}

async function transfers(walnut: Walnut, megabytes: number): Promise<(string | number)[]> {
  const [sent, received] = [new Bun.CryptoHasher("sha256"), new Bun.CryptoHasher("sha256")];
  let left = megabytes;
  const body = new ReadableStream({
    pull(controller) {
      sent.update(MEGABYTE);
      controller.enqueue(MEGABYTE);
      if (--left === 0) controller.close();
    },
  });
  const memory = async (): Promise<number> => usageOf(walnut.pid).residentMb;
  const download = async (): Promise<void> => {
    for await (const chunk of (await call(walnut, "assets", "file", {})).body ?? []) received.update(chunk);
  };
  const up = await watched(() => call(walnut, "assets", "file", { method: "PUT", body }), memory);
  const down = await watched(download, memory);
  if (sent.digest("hex") !== received.digest("hex")) throw new Error("the file came back changed");
  const figures = [up, down].flatMap(([ms, resident]) => [(ms / 1000).toFixed(1), Math.max(...resident).toFixed(0)]);
  return [megabytes, ...figures];
}

export async function storage({ upstream }: Plan): Promise<void> {
  const walnut = new Walnut("storage", upstream);
  const indexes = Object.fromEntries(SIZES.map((size) => [size, ["by"]]));
  const grant = { allow: ["data", "files"], timeout: "10m", data: { scan: 2_000_000 } };
  walnut.usePackage(ID, PACKAGE, grant, { indexes });
  await walnut.setUp();

  // A restart ends the CA's helper process, and a first call the bundler, so that neither is counted.
  await walnut.restart();
  await transfers(walnut, 1);
  const files: (string | number)[][] = [];
  for (const megabytes of [100, 1024, 4096]) files.push(await transfers(walnut, megabytes));
  printTable(["File, MB", "Upload, s", "Peak MB, all processes", "Download, s", "Peak MB, all processes"], files);

  const rows: (string | number)[][] = [];
  for (const size of SIZES) rows.push(await finds(walnut, size));
  printTable(["Documents", "Indexed find, ms", "p99", "No index", "Index build", "A page meanwhile", "p99"], rows);
  await walnut.stop();
}
