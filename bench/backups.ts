// What a scheduled, encrypted backup of a large root costs the server's memory and its visitors.
import { randomBytes } from "node:crypto";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { median, printTable, quantile, timed, watched } from "./figures.ts";
import { ask } from "./load.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { freePort, LOAD_CORE, SCRATCH, startOn, until, usageOf, write } from "./workbench.ts";

const MEGABYTES = Number(process.env.BACKUP_MB ?? 2048);
const S3RVER = join(import.meta.dir, "../node_modules/s3rver/bin/s3rver.js");

async function startS3(): Promise<object> {
  const port = String(freePort());
  const flags = ["-s", "-a", "127.0.0.1", "-p", port, "-d", join(SCRATCH, "s3"), "--no-vhost-buckets"];
  mkdirSync(join(SCRATCH, "s3/vault"), { recursive: true });
  startOn(LOAD_CORE, "s3", [process.execPath, S3RVER, ...flags], {});
  const endpoint = `http://127.0.0.1:${port}`;
  await until("the S3 server", () => fetch(endpoint));
  return { endpoint, "key-id": "S3RVER", secret: "S3RVER" };
}

async function measure(walnut: Walnut, place: string, backups: object): Promise<string[]> {
  // A restart ends the helper processes, so that only the backup's is counted.
  write("backups/walnut.yml", "{}");
  await walnut.restart();
  for (let n = 0; n < 200; n++) await ask(walnut.target());
  const before = usageOf(walnut.pid);
  const peak = { residentMb: 0, privateMb: 0 };
  const admin = { unix: join(SCRATCH, "backups/run/admin.sock") };
  const isDone = async (): Promise<boolean> => {
    const { lastGoodAt, problem } = Object(
      Object(await (await fetch("http://walnut/api/walnut/status", admin)).json()).backups,
    );
    if (problem) throw new Error(problem);
    return Boolean(lastGoodAt);
  };
  write("backups/walnut.yml", JSON.stringify({ backups }));
  process.kill(walnut.pid, "SIGHUP");
  const [took, pages] = await watched(
    async () => {
      while (!(await isDone())) await Bun.sleep(1000);
    },
    () => {
      const usage = usageOf(walnut.pid);
      for (const kind of ["residentMb", "privateMb"] as const)
        peak[kind] = Math.max(peak[kind], usage[kind] - before[kind]);
      return timed(() => ask(walnut.target()));
    },
  );
  const figures = [took / 1000, peak.residentMb, peak.privateMb, median(pages), quantile(pages, 0.99)];
  return [place, ...figures.map((figure) => figure.toFixed(1))];
}

export async function backups({ upstream }: Plan): Promise<void> {
  const walnut = new Walnut("backups", upstream);
  for (let n = 0; n < MEGABYTES / 16; n++) write(`backups/files/${n}`, randomBytes(16 << 20));
  await walnut.setUp();
  const recipient = await walnut.run("key", "generate", "age", "--out", join(SCRATCH, "identity.txt"));
  const folder = join(SCRATCH, "backups/backups");
  const rows = [await measure(walnut, "a folder", { to: folder, recipient })];
  rmSync(folder, { recursive: true });
  rows.push(await measure(walnut, "S3", { to: "s3://vault/bench", s3: await startS3(), recipient }));
  printTable(
    [`Backup of ${MEGABYTES} MB to`, "Seconds", "More MB, resident", "private", "A page meanwhile, ms", "p99"],
    rows,
  );
  await walnut.stop();
}
