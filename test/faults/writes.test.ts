// Many writes at once, while the server is killed, or its disk fills, or its file is deleted.
import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { atEnd, lacks, run, until } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { got, probedWalnut } from "../harness/probed-walnut.ts";

const WORKERS = ["--workers", "2"];
const TRANSFER = `return env.data.transaction(async (data) => {
  const accounts = data.collection("accounts");
  await accounts.update(input[0], ({ n }) => ({ n: n - 1 }));
  await accounts.update(input[1], ({ n }) => ({ n: n + 1 }));
  return (await data.collection("ledger").create({ from: input[0], to: input[1] })).id;
})`;

/** Calls until a call fails, from many clients. The ids that were acknowledged gather in `kept`. */
function flood(kept, call) {
  const client = async () => {
    for (;;) kept.push(await got(call()));
  };
  return Promise.allSettled(Array.from({ length: 12 }, client));
}

for (const engine of ["SQLite", "PostgreSQL"]) {
  test.skipIf(engine !== "SQLite" && lacksPostgres())(
    `on ${engine}, a total that two workers move about stays the same through SIGKILL`,
    async () => {
      const env = engine === "SQLite" ? {} : { WALNUT_DATABASE: await (await startPostgres()).database() };
      const { walnut, here } = await probedWalnut({ here: { allow: ["data"] }, args: WORKERS, env });
      const names = [..."abcdef"];
      await got(here("for (const id of input) await env.data.collection('accounts').save({ id, n: 100 })", names));
      const any = () => names[Math.floor(Math.random() * names.length)];
      const kept = [];
      for (let kills = 0; kills < 3; kills++) {
        const [enough, flooding] = [kept.length + 40, flood(kept, () => here(TRANSFER, [any(), any()]))];
        await until(() => kept.length > enough);
        const { pid } = walnut.process;
        const workers = (await run(["pgrep", "-P", String(pid), "-f", "__worker"])).stdout.split("\n").filter(Boolean);
        expect(workers).toHaveLength(1);
        process.kill(Number(workers[0]), "SIGKILL");
        await walnut.stop("SIGKILL");
        await flooding;
        await walnut.start(WORKERS);
      }
      const [accounts, ledger] = await got(
        here("return Promise.all(input.map((name) => env.data.collection(name).find()))", ["accounts", "ledger"]),
      );
      const moved = (id) =>
        ledger.filter(({ to }) => to === id).length - ledger.filter(({ from }) => from === id).length;
      expect(accounts).toEqual(names.map((id) => ({ id, n: 100 + moved(id) })));
      expect(ledger.map(({ id }) => id)).toEqual(expect.arrayContaining(kept));
      await walnut.stop();
    },
  );
}

const upstream = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response() });
atEnd(() => upstream.stop(true));
const { walnut, here } = await probedWalnut({
  here: { allow: ["data", "fetch"], fetch: { hosts: [upstream.url.origin] } },
});
const database = join(walnut.root, "walnut.db");
const write = () => here("return (await env.data.collection('notes').create({ text: 'x'.repeat(2000) })).id");

function idsIn(path) {
  using db = new Database(path);
  return db.query("SELECT id FROM documents").values().flat();
}

test("requests are served while the count of a daily quota waits for the database", async () => {
  await got(here("return 'awake'"));
  using rival = new Database(database);
  rival.run("PRAGMA busy_timeout = 5000; BEGIN IMMEDIATE");
  const begin = "globalThis.status = env.fetch(input).then(({ status }) => status, String); await Bun.sleep(300)";
  await got(here(begin, upstream.url));
  rival.run("ROLLBACK");
  expect(await got(here("return globalThis.status"))).toBe(200);
});

test("reads are served while a write waits for the database", async () => {
  await got(write());
  using rival = new Database(database);
  rival.run("PRAGMA busy_timeout = 5000; BEGIN IMMEDIATE");
  const waiting = write();
  for (let n = 0; n < 5; n++) expect(await got(here("return env.data.collection('notes').count()"))).toBe(1);
  rival.run("ROLLBACK");
  expect(await got(waiting)).toBeString();
});

test.skipIf(lacks("prlimit"))("when the disk fills, every acknowledged write is kept", async () => {
  await run(["prlimit", `--pid=${walnut.process.pid}`, `--fsize=${statSync(`${database}-wal`).size + 500_000}:`]);
  const kept = [];
  for (const { reason } of await flood(kept, write)) expect(reason.message).toContain("full");
  await walnut.stop("SIGKILL");
  await walnut.start();
  expect(kept.length).toBeGreaterThan(5);
  expect(idsIn(database)).toEqual(expect.arrayContaining(kept));
});

test("when the file is deleted, every acknowledged write is in the rescued copy", async () => {
  const kept = [];
  const flooding = flood(kept, write);
  await until(() => kept.length > 50);
  rmSync(database);
  for (const { reason } of await flooding) expect(reason.message).toContain("has lost its file");
  expect(idsIn(`${database}.rescued`)).toEqual(expect.arrayContaining(kept));
});
