// Many people who each hold an event stream open, and how long one event takes to reach them all.
import { join } from "node:path";
import { DOMAIN } from "./content.ts";
import { median, printTable, spread } from "./figures.ts";
import { ask } from "./load.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { SCRATCH, until, usageOf } from "./workbench.ts";

const ID = `live@${DOMAIN}`;
const HOST = `api.${DOMAIN}`;
const LISTENERS = Number(process.env.LISTENERS ?? 10_000);
const CONNECTING_AT_ONCE = 50;
// One round of heartbeats.
const QUIET_SECONDS = 20;
const PACKAGE = `export const api = { async fetch({ url }, { channels }) {
  if (url.endsWith("/live")) return channels.respond(["all"]);
  await channels.publish("all", url.split("/").pop());
  return Response.json(true);
} };`;

/** Each listener is a person with a token and a TLS connection of their own. */
class Audience {
  readonly #walnut: Walnut;
  readonly #sockets: Bun.Socket<unknown>[] = [];
  #closed = 0;
  #round: { mark: string; left: number; endedAt: number } | undefined;

  constructor(walnut: Walnut) {
    this.#walnut = walnut;
  }

  async join(token: string): Promise<void> {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const request = `GET /api/${ID}/live HTTP/1.1\r\nHost: ${HOST}\r\nAuthorization: Bearer ${token}\r\n\r\n`;
    const socket: Bun.SocketHandler = {
      handshake: (opened) => void opened.write(request),
      data: (_, bytes) => {
        const round = this.#round;
        if (round && bytes.includes(round.mark) && --round.left === 0) round.endedAt = performance.now();
        else if (!round && bytes.includes("HTTP/1.1 200")) resolve();
        else if (!round) reject(new Error(String(bytes)));
      },
      close: () => {
        this.#closed++;
        reject(new Error(`a connection was closed, after ${this.#sockets.length} had been made`));
      },
    };
    const { port, ca } = this.#walnut;
    this.#sockets.push(await Bun.connect({ hostname: "127.0.0.1", port, tls: { serverName: HOST, ca }, socket }));
    await promise;
  }

  /** Resolves with the milliseconds from the request that publishes to the last listener's receipt. */
  async tell(): Promise<number> {
    if (this.#closed > 0) throw new Error(`${this.#closed} listeners were dropped`);
    const [mark, started] = [crypto.randomUUID(), performance.now()];
    const round = { mark, left: this.#sockets.length, endedAt: 0 };
    this.#round = round;
    await ask(this.#walnut.target(HOST, { path: `/api/${ID}/public/${mark}`, body: "true" }));
    await until("every listener to get the event", async () => round.left === 0);
    return round.endedAt - started;
  }

  leave(): void {
    for (const socket of this.#sockets) socket.terminate();
  }
}

async function tokenFor(name: string, sub: string): Promise<string> {
  const reply = await fetch("http://walnut/api/walnut/tokens", {
    unix: join(SCRATCH, name, "run/admin.sock"),
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ site: DOMAIN, sub }),
  });
  return Object(await reply.json()).token;
}

async function measure({ upstream, rounds }: Plan, hasProxy: boolean): Promise<string[]> {
  const name = `listeners-${hasProxy}`;
  const walnut = new Walnut(name, upstream, { WALNUT_CONNECTION_LIMIT: String(2 * LISTENERS) });
  if (hasProxy) walnut.withProxy();
  walnut.usePackage(ID, PACKAGE, { allow: ["channels"], channels: { listeners: LISTENERS } });
  await walnut.setUp();
  const tokens: string[] = [];
  while (tokens.length < LISTENERS) tokens.push(await tokenFor(name, `person ${tokens.length}`));
  await walnut.restart();
  await ask(walnut.target(HOST, { path: `/api/${ID}/public/warm`, body: "true" }));

  const [audience, before] = [new Audience(walnut), usageOf(walnut.pid)];
  // In waves: in an unbroken flood of handshakes, a few wait until they time out.
  while (tokens.length > 0)
    await Promise.all(tokens.splice(0, CONNECTING_AT_ONCE).map((token) => audience.join(token)));
  const [times, cpu]: [number[], number[]] = [[], []];
  let peakMb = 0;
  while (times.length < rounds) {
    const { cpuSeconds } = usageOf(walnut.pid);
    times.push(await audience.tell());
    const after = usageOf(walnut.pid);
    cpu.push(1000 * (after.cpuSeconds - cpuSeconds));
    peakMb = Math.max(peakMb, after.residentMb);
  }
  const busy = usageOf(walnut.pid).cpuSeconds;
  await Bun.sleep(QUIET_SECONDS * 1000);
  const quiet = (100 * (usageOf(walnut.pid).cpuSeconds - busy)) / QUIET_SECONDS;
  await audience.tell();
  audience.leave();
  await walnut.stop();
  const figures = [(peakMb - before.residentMb).toFixed(0), spread(times, 0), median(cpu).toFixed(0), quiet.toFixed(1)];
  return [hasProxy ? "beside a proxied site" : "with no proxied site", ...figures];
}

export async function listeners(plan: Plan): Promise<void> {
  printTable(
    [`${LISTENERS.toLocaleString("en")} listeners`, "More MB", "An event to all, ms", "Its CPU, ms", "CPU at rest, %"],
    [await measure(plan, false), await measure(plan, true)],
  );
}
