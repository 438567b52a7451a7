import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PROJECT, tempFolder } from "../harness/basics.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const SOURCE = `
const { dlopen, ptr, toArrayBuffer } = require("bun:ffi");
const long = (count) => ({ args: Array(count).fill("i64"), returns: "i64_fast" });
const libc = dlopen("libc.so.6", {
  mmap: long(6), madvise: long(3), mprotect: long(3), eventfd: long(2), close: long(1), syscall: long(2), dlsym: long(2),
  pthread_create: long(4), memset: long(3), memchr: long(3),
}).symbols;
const [MB, PRIVATE, SHARED, NO_RESERVE, DONT_NEED] = [1 << 20, 0x22, 0x21, 0x4000, 4];
const map = (size, flags) => Number(libc.mmap(0, size, 3, flags | NO_RESERVE, -1, 0));
const startThread = () => libc.pthread_create(ptr(new BigUint64Array(1)), 0, libc.dlsym(0, ptr(Buffer.from("sleep\\0"))), 600);
const held = [];
const actions = {
  pid: () => process.pid,
  usage: () => ({ ...process.memoryUsage(), alone: process.memoryUsage.rss() }),
  shared() {
    const start = map(300 * MB, SHARED);
    if (start === -1) return "refused";
    for (let at = start; at < start + 300 * MB; at += MB) { libc.memset(at, 1, MB); libc.madvise(at, MB, DONT_NEED); }
    return "held";
  },
  descriptors() {
    const opened = Array.from({ length: 1000 }, () => libc.eventfd(0, 0) | 0).filter((file) => file >= 0);
    for (const file of opened) libc.close(file);
    return opened.length;
  },
  // Reading takes no page, but each 2 MB takes a page table.
  tables() { for (let n = 0, start = map(150_000 * MB, PRIVATE); n < 75_000; n++) libc.memchr(start + n * 2 * MB, 1, 1); },
  mappings() { for (let n = 0, start = map(4000 * MB, PRIVATE); n < 10_000; n++) libc.mprotect(start + n * 131072, 65536, 1); },
  threads() { for (let n = 0; n < 200 + 2 * navigator.hardwareConcurrency; n++) startThread(); },
  leader() { startThread(); libc.syscall(process.arch === "x64" ? 60 : 93, 0); },
  hoard() { held.push(Buffer.alloc(140 * MB, 1)); },
  async litter() {
    held.push(Buffer.alloc(140 * MB, 1));
    held.pop();
    await Bun.sleep(700);
    return process.pid;
  },
  churn() {
    held[0] ??= Array.from({ length: 90_000 }, (_, id) => ({ id, text: "x".repeat(40) + id }));
    for (let round = 0; round < 10; round++) held[0] = JSON.parse(JSON.stringify(held[0]).toLowerCase());
    return process.pid;
  },
};
export const api = { fetch: async (request) => Response.json((await actions[request.url.split("/").pop()]()) ?? (await Bun.sleep(3000)) ?? "survived") };`;

const EXCESSES = [
  ["hoard", "it used more memory than its limit of 128 MB"],
  ["tables", "it used more memory than its limit of 128 MB"],
  ["threads", "it started more than"],
  ["mappings", "it made more than 8192 memory mappings"],
  ["leader", "its main thread ended"],
];

let walnut;
const call = (name, action) => walnut.fetch(`https://api.example.test/api/${name}@example.com/public/${action}`);
const value = async (name, action) => (await call(name, action)).json();

beforeAll(async () => {
  const names = ["calm", "litter", "churn", ...EXCESSES.map(([name]) => name)];
  walnut = await readyWalnut({
    files: {
      ...Object.fromEntries(names.map((name) => [`packages/rest/${name}@example.com/index.js`, SOURCE])),
      ...Object.fromEntries(
        ["wary", "trusted"].map((name) => [
          `packages/rest/${name}@example.com/index.js`,
          'export const api = { fetch: () => Response.json("ran") };',
        ]),
      ),
      "sites/example.test.yml": `apis:\n${[...names, "wary"].map((name) => `  ${name}@example.com:\n`).join("")}  trusted@example.com: { trusted: true }\n`,
    },
  });
});

describe("a package's memory", () => {
  test.each(EXCESSES)("is counted or capped: %s", async (name, cause) => {
    expect(await refusal(call(name, name))).toBe("502 E_PACKAGE_FAILED");
    await walnut.logged(`${name}@example.com failed: ${cause}`);
  });

  test("cannot be shared, where it would go unseen", async () => {
    expect(await value("calm", "shared")).toBe("refused");
  });

  test("cannot be spent on descriptors", async () => {
    expect(await value("calm", "descriptors")).toBeLessThan(64);
  });

  test.each(["litter", "churn"])("is not its garbage: %s", async (name) => {
    const pid = await value(name, "pid");
    for (let round = 0; round < 3; round++) expect(await value(name, name)).toBe(pid);
  });

  test("is told by process.memoryUsage", async () => {
    const { rss, alone, heapUsed } = await value("calm", "usage");
    expect(Math.min(rss, alone)).toBeGreaterThan(heapUsed);
    expect(heapUsed).toBeGreaterThan(0);
  });
});

describe("a package's process", () => {
  let proc;
  const read = (name) => readFileSync(`${proc}/${name}`, "latin1");
  const ofThreads = (field) =>
    readdirSync(`${proc}/task`).map((id) => read(`task/${id}/status`).match(`\n${field}:\t(.*)`)[1]);
  beforeAll(async () => {
    proc = `/proc/${await value("calm", "pid")}`;
  });

  test("is filtered in every thread", () => {
    expect(ofThreads("Seccomp").length).toBeGreaterThan(1);
    expect(new Set(ofThreads("Seccomp_filters")).size).toBe(1);
    expect(new Set(ofThreads("Seccomp"))).toEqual(new Set(["2"]));
  });

  test.skipIf(process.getuid() !== 0)("has none of root's capabilities in any thread", () => {
    expect(new Set(ofThreads("CapPrm"))).toEqual(new Set(["0000000000000000"]));
  });

  test("has none of the server's environment", () => {
    expect(
      read("environ")
        .match(/(?<=^|\0)\w+/g)
        .sort(),
    ).toEqual(["BUN_JSC_forceRAMSize", "BUN_JSC_useConcurrentGC", "TZ"]);
  });

  test("may queue few signals", () => {
    expect(read("limits")).toMatch(/Max pending signals +64 +64/);
  });

  test("is the first that the kernel ends when memory runs out", () => {
    expect(read("oom_score_adj")).toBe("1000\n");
  });
});

test("where the kernel refuses the filter, only a trusted package runs", async () => {
  // Starts the server under a filter that answers seccomp as a kernel without it does.
  const launcher = `
    import { ptr } from "bun:ffi";
    import { ALLOW, ENOSYS, IF_EQUAL, LOAD, RETURN } from "${PROJECT}/internal/sandbox/filter.ts";
    import { openKernel } from "${PROJECT}/internal/sandbox/kernel.ts";
    import { ARCHITECTURES, GUARDED } from "${PROJECT}/internal/sandbox/syscalls.ts";
    const { architecture, syscall } = openKernel();
    const seccomp = GUARDED.seccomp[ARCHITECTURES[architecture].column];
    const program = new Uint32Array([LOAD, 0, IF_EQUAL | (1 << 24), seccomp, RETURN, ENOSYS, RETURN, ALLOW]);
    syscall("prctl", 38, 1);
    syscall("seccomp", 1, 0, new BigUint64Array([4n, BigInt(ptr(program))]));
    process.execve(process.argv[2], process.argv.slice(2), process.env);`;
  await walnut.stop();
  await walnut.start([], [process.execPath, join(tempFolder({ "launch.js": launcher }), "launch.js")]);
  expect(await refusal(call("wary", "x"))).toBe("502 E_PACKAGE_FAILED");
  await walnut.logged("it cannot be confined (the kernel refused a seccomp filter");
  expect(await value("trusted", "x")).toBe("ran");
  await walnut.logged("trusted@example.com is running unconfined");
});
