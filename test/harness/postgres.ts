import { chownSync } from "node:fs";
import { join } from "node:path";
import { SQL } from "bun";
import { atEnd, freePort, lacks, run, tempFolder, until } from "./basics.ts";

const [INITDB = "initdb"] = [...new Bun.Glob("/usr/lib/postgresql/*/bin/initdb").scanSync()].sort().reverse();

export const lacksPostgres = () => lacks(INITDB);

/** A private server on a free port. Its locale sorts unlike SQLite, as most real ones do. */
export async function startPostgres() {
  const [folder, port] = [tempFolder(), freePort()];
  // PostgreSQL refuses to run as root.
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const options = { cwd: folder, env: {}, ...user };
  const init = "-U walnut -A trust -E UTF8 --locale-provider icu --icu-locale en --no-sync";
  const { code, stderr } = await run([INITDB, "-D", "data", ...init.split(" ")], options);
  if (code !== 0) throw new Error(stderr);

  const urlOf = (name) => `postgres://walnut:hunter2@127.0.0.1:${port}/${name}`;
  let server;
  let databases = 0;
  const postgres = {
    async query(url, text) {
      await using sql = new SQL({ url, max: 1, connectionTimeout: 20 });
      return [...(await sql.unsafe(text))];
    },
    async start() {
      const args = ["-D", "data", "-h", "127.0.0.1", "-p", String(port), "-k", "", "-F"];
      server = Bun.spawn([join(INITDB, "../postgres"), ...args], { ...options, stderr: "ignore" });
      await until(() => postgres.query(urlOf("postgres"), "SELECT 1"), "PostgreSQL");
    },
    /** At once, as in a crash. */
    stop: () => server.kill("SIGQUIT") ?? server.exited,
    /** The URL of a new, empty database. */
    async database() {
      const name = `walnut${++databases}`;
      await postgres.query(urlOf("postgres"), `CREATE DATABASE ${name}`);
      return urlOf(name);
    },
  };
  await postgres.start();
  atEnd(postgres.stop);
  return postgres;
}
