// What every part of the benchmark stands on: a scratch folder, pinned processes and their cost.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

export const [SERVER_CORE, LOAD_CORE] = ["0", "1"];
export const SCRATCH = mkdtempSync(join(tmpdir(), "walnut-bench-"));
// nginx's worker runs as nobody.
chmodSync(SCRATCH, 0o755);

const started: Bun.Subprocess[] = [];
process.on("SIGINT", () => process.exit(130));
process.on("exit", () => {
  for (const child of started) child.kill();
  rmSync(SCRATCH, { recursive: true, force: true, maxRetries: 3 });
});

export function write(name: string, content: string | Uint8Array): string {
  const path = join(SCRATCH, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

/** Runs until the benchmark ends. Its output goes to `<log>.log` in the scratch folder. */
export function startOn(
  core: string,
  log: string,
  command: string[],
  env: Record<string, string> = {},
): Bun.Subprocess {
  const output = Bun.file(write(`${log}.log`, ""));
  const child = Bun.spawn(["taskset", "-c", core, ...command], {
    cwd: SCRATCH,
    env: { PATH: `${process.env.PATH}:/usr/sbin`, HOME: SCRATCH, ...env },
    stdout: output,
    stderr: output,
  });
  started.push(child);
  return child;
}

export function freePort(): number {
  using probe = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  return probe.port;
}

export async function until(what: string, probe: () => Promise<unknown>, pause = 20): Promise<void> {
  const deadline = performance.now() + 180_000;
  while (!(await probe().catch(() => false))) {
    if (performance.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await Bun.sleep(pause);
  }
}

export interface Usage {
  cpuSeconds: number;
  residentMb: number;
  privateMb: number;
  openFiles: number;
}

function withDescendants(pid: number): number[] {
  const children = readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, "utf8").split(" ").filter(Boolean).map(Number),
  );
  return [pid, ...children.flatMap(withDescendants)];
}

/** Proportional set size: a page that several processes share counts once in all. */
export function pssMbOf(root: number): number {
  const of = (pid: number): number =>
    Number(/^Pss:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))?.[1]);
  return withDescendants(root).reduce((sum, pid) => sum + of(pid), 0) / 1024;
}

/** Of a process and all below it. Pages that they share count once for each. */
export function usageOf(root: number): Usage {
  try {
    return readUsage(root);
  } catch (error) {
    // A child has ended while it was being read.
    if (!/^(?:ENOENT|ESRCH)$/.test(Object(error).code) || !existsSync(`/proc/${root}`)) throw error;
    return usageOf(root);
  }
}

function readUsage(root: number): Usage {
  const usage: Usage = { cpuSeconds: 0, residentMb: 0, privateMb: 0, openFiles: 0 };
  for (const pid of withDescendants(root)) {
    const [user = 0, system = 0] = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").slice(13, 15).map(Number);
    usage.cpuSeconds += (user + system) / 100;
    // A process that has just ended lists no memory.
    const status = readFileSync(`/proc/${pid}/status`, "utf8");
    usage.residentMb += Number(/VmRSS:\s*(\d+)/.exec(status)?.[1] ?? 0) / 1024;
    usage.privateMb += Number(/RssAnon:\s*(\d+)/.exec(status)?.[1] ?? 0) / 1024;
    usage.openFiles += readdirSync(`/proc/${pid}/fd`).length;
  }
  return usage;
}
