import { afterAll } from "bun:test";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

export const PROJECT = join(import.meta.dir, "../..");

const cleanups = [];

/** Runs when the test file ends, latest first. Each file has a process of its own (scripts/test.ts). */
export function atEnd(cleanup) {
  cleanups.push(cleanup);
}

afterAll(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** `files` maps relative paths to contents. */
export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

export function tempFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "walnut-test-"));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  writeFiles(folder, files);
  return folder;
}

// A port stays ours until a server binds it, because its twin is held for as long as this process lives.
// Both lie below the range from which the kernel gives ports to outgoing connections. Chromium refuses port 10080.
const [FIRST_PORT, PORTS] = [10_100, 11_000];
const bind = (port) => Bun.listen({ hostname: "127.0.0.1", port, exclusive: true, socket: { data() {} } });

export function freePort() {
  for (;;) {
    const port = FIRST_PORT + Math.floor(Math.random() * PORTS);
    try {
      const twin = bind(port + PORTS);
      atEnd(() => twin.stop(true));
      bind(port).stop(true);
      return port;
    } catch {}
  }
}

/** Waits for `probe` to give something truthy, and returns that. The deadline is for failures, not a speed target. */
export async function until(probe, what = String(probe), deadline = 40_000) {
  const end = performance.now() + deadline;
  let failure;
  while (performance.now() < end) {
    try {
      const value = await probe();
      if (value) return value;
    } catch (error) {
      failure = error;
    }
    await Bun.sleep(50);
  }
  throw new Error(`gave up waiting for ${what}`, { cause: failure });
}

export function which(program) {
  return Bun.which(program, { PATH: `${process.env.PATH}:/usr/sbin:/sbin` });
}

/** For `describe.skipIf`. In CI a missing program is a failure. */
export function lacks(...programs) {
  const missing = programs.filter((program) => !which(program));
  if (missing.length === 0) return false;
  if (process.env.CI === "true") throw new Error(`these tests need ${missing.join(", ")}`);
  console.warn(`Skipping the tests that need ${missing.join(", ")}`);
  return true;
}

/** Runs a program to its end. */
export async function run(command, { stdin, ...options } = {}) {
  const child = Bun.spawn(command, {
    stdin: stdin === undefined ? "ignore" : Buffer.from(stdin),
    stderr: "pipe",
    ...options,
  });
  atEnd(() => child.kill("SIGKILL"));
  const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  return { stdout, stderr, code };
}
