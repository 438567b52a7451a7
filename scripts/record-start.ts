// Runs a draft of the executable as a server, and records which functions it uses. The build puts their bytecode
// together, so that an idle Walnut keeps 4 MB less of itself in memory.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { $ } from "bun";

const [draft = "", record = ""] = process.argv.slice(2);
const root = mkdtempSync(join(tmpdir(), "walnut-build-"));
const probes = [1, 2].map(() => Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } }));
const [http = "", https = ""] = probes.map(({ port }) => String(port));
const env = { WALNUT_ROOT: root, WALNUT_LISTEN: "127.0.0.1", WALNUT_HTTP_PORT: http, WALNUT_HTTPS_PORT: https };

async function serveAPage(): Promise<void> {
  await $`${draft} setup --domain example.test`.env(env).quiet();
  await Bun.write(join(root, "sites/example.test.yml"), "spa: true\n");
  const tls = { serverName: "example.test", ca: await $`${draft} cert root`.env(env).text() };
  for (const probe of probes) probe.stop(true);
  const server = Bun.spawn([draft, "serve"], {
    // Its children write records too, each under its own id.
    env: { ...env, BUN_BYTECODE_ORDER_OUT: join(root, "%p.order") },
    stdio: ["ignore", "ignore", "ignore"],
  });
  const ask = (): Promise<unknown> => fetch(`https://127.0.0.1:${https}`, { tls, headers: { host: "example.test" } });
  for (let tries = 0; tries < 300 && !(await ask().catch(() => false)); tries++) await Bun.sleep(50);
  server.kill();
  await server.exited;
  await Bun.write(record, await Bun.file(join(root, `${server.pid}.order`)).text());
}

await serveAPage().catch((error: unknown) => console.warn(`Building without a record of the start: ${error}`));
rmSync(root, { recursive: true, force: true });
process.exit(0);
