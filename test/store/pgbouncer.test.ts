import { beforeAll, describe, expect, test } from "bun:test";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { openPostgres } from "../../internal/store/postgres/postgres.ts";
import { atEnd, freePort, lacks, tempFolder, until, which } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { selfSigned } from "../harness/self-signed.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

describe.skipIf(lacksPostgres() || lacks("pgbouncer"))("behind PgBouncer in session mode", () => {
  let postgres, identity;
  beforeAll(async () => {
    [postgres, identity] = await Promise.all([startPostgres(), selfSigned("IP:127.0.0.1")]);
  });

  /** The URL of a new database, through a new pooler. */
  async function pooled(settings = "") {
    const url = new URL(await postgres.database());
    const port = freePort();
    const cwd = tempFolder({
      key: String(identity.key),
      cert: String(identity.cert),
      ini: `[databases]\n* = host=127.0.0.1 port=${url.port} user=walnut\n[pgbouncer]\nlisten_addr = 127.0.0.1
listen_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = session\nclient_tls_sslmode = allow
client_tls_key_file = key\nclient_tls_cert_file = cert\n${settings}`,
    });
    chmodSync(cwd, 0o755);
    const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
    const child = Bun.spawn([which("pgbouncer"), "ini"], { cwd, stderr: "ignore", ...user });
    atEnd(() => child.kill("SIGKILL"));
    url.port = port;
    await until(() => postgres.query(url.href, "SELECT 1"), "PgBouncer");
    return url.href;
  }

  test.each([
    ["refuses", ""],
    ["ignores", "ignore_startup_parameters = default_transaction_isolation"],
  ])("statements are serializable though it %s the setting", async (_, settings) => {
    const sql = await openPostgres(await pooled(settings), join(tempFolder(), "db"));
    const level = "current_setting('transaction_isolation')";
    expect(await sql.one(`SELECT ${level} AS level`)).toEqual({ level: "serializable" });
    expect(await sql.batch([[`SELECT 1 WHERE ${level} = 'serializable'`]])).toEqual([1]);
    await sql.close();
  });

  test("Walnut serves, and verify-full trusts ca-file and checks the name", async () => {
    const url = `${await pooled()}?sslmode=verify-full`;
    const files = { "walnut.yml": `ca-file: ${identity.path}` };
    const refusal = async (options) => (await new Walnut(options).cli(["setup", "--domain", "a.test"])).stderr;
    expect(await refusal({ env: { WALNUT_DATABASE: url } })).toContain("not from a CA that this machine trusts");
    expect(await refusal({ files, env: { WALNUT_DATABASE: url.replace("127.0.0.1", "localhost") } })).toMatch(
      /ALTNAME|HOSTNAME/,
    );
    const walnut = await readyWalnut({ files, env: { WALNUT_DATABASE: url } });
    expect(await (await walnut.fetch("https://example.test/")).text()).toContain("example.test is live");
  });
});
