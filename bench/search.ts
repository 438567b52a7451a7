// A search for a rare word, as the collection grows a hundredfold.
import { DOMAIN } from "./content.ts";
import { median, printTable, quantile, timed } from "./figures.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";

const ID = `search@${DOMAIN}`;
const SIZES = (process.env.DOCUMENTS ?? "10000 100000 1000000").split(" ").map(Number);
const MATCHES = 10;
const SEARCHES = 1000;
const WARM_UP_ROUNDS = 3;
const PACKAGE = `export const api = { async fetch(request, env) {
  const { size, words } = await request.json();
  return Response.json((await env.data.collection(String(size)).find({ "text matches": words })).length);
} };`;

/** Of one length, so that none begins another, and in no order. */
const rareWord = (n: number): string => `w${(Math.imul(n, 0x9e3779b1) >>> 0).toString(36).padStart(7, "0")}`;

async function measure(walnut: Walnut, size: number): Promise<string[]> {
  const host = `api.${DOMAIN}`;
  const search = async (common = ""): Promise<void> => {
    const words = `${common} ${rareWord(Math.floor((Math.random() * size) / MATCHES))}`;
    const reply = await fetch(`https://127.0.0.1:${walnut.port}/api/${ID}/public/`, {
      method: "POST",
      body: JSON.stringify({ size, words }),
      headers: { host, "content-type": "application/json" },
      tls: { serverName: host, ca: walnut.ca },
      ...{ timeout: false },
    });
    const found = await reply.text();
    if (found !== String(MATCHES)) throw new Error(`a wrong answer to "${words}": ${found}`);
  };
  const timings = async (common?: string): Promise<string[]> => {
    const times: number[] = [];
    while (times.length < 2 * SEARCHES) times.push(await timed(() => search(common)));
    const warm = times.slice(SEARCHES);
    return [median(warm), quantile(warm, 0.99)].map((ms) => ms.toFixed(2));
  };
  walnut.seed(ID, String(size), size, (n) => ({ text: `Buy whole ${rareWord(n % (size / MATCHES))}` }));
  const build = await timed(search);
  // Until the code is compiled, the smallest collection would seem the slowest.
  if (size === SIZES[0]) for (let round = 0; round < WARM_UP_ROUNDS; round++) await timings();
  return [size.toLocaleString("en"), ...(await timings()), ...(await timings("whole")), (build / 1000).toFixed(1)];
}

export async function search({ upstream }: Plan): Promise<void> {
  const walnut = new Walnut("search", upstream);
  const indexes = Object.fromEntries(SIZES.map((size) => [size, [{ fields: "text", search: true }]]));
  walnut.usePackage(ID, PACKAGE, { allow: ["data"], timeout: "30m" }, { indexes });
  await walnut.setUp();
  const rows: string[][] = [];
  for (const size of SIZES) rows.push(await measure(walnut, size));
  printTable(["Documents", "A rare word, ms", "p99", "With a word that all have", "p99", "Index build, s"], rows);
  await walnut.stop();
}
