// Runs the filter as the kernel would, so that the table of the other architecture is checked too.
import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { ALLOW, buildFilter, ENOSYS, EPERM, IF_BITS, IF_EQUAL, KILL, LOAD, RETURN } from "./filter.ts";
import { ARCHITECTURES, GUARDED, SYSCALLS } from "./syscalls.ts";

const PID = 4242;
// From linux/audit.h: the ELF machine, 64 bits, little-endian.
const AUDIT = { x64: 0xc0000000 + 62, arm64: 0xc0000000 + 183, i386: 0x40000003, arm: 0x40000028 };
const HEADERS = { x64: "/usr/include/x86_64-linux-gnu/asm/unistd_64.h", arm64: "/usr/include/asm-generic/unistd.h" };

// Numbered from the kernel's headers, apart from the tables under test: [x64, arm64].
// biome-ignore format: a table reads better packed
const WAYS_OUT = {
  openat: [257, 56], openat2: [437, 437], newfstatat: [262, 79], statx: [332, 291], getdents64: [217, 61],
  unlinkat: [263, 35], socket: [41, 198], socketpair: [53, 199], connect: [42, 203], bind: [49, 200],
  execve: [59, 221], execveat: [322, 281], ptrace: [101, 117], process_vm_readv: [310, 270], tkill: [200, 130],
  pidfd_open: [434, 434], io_uring_setup: [425, 425], mount: [165, 40], unshare: [272, 97], bpf: [321, 280],
  memfd_create: [319, 279], prlimit64: [302, 261], seccomp: [317, 277], capset: [126, 91],
  pipe2: [293, 59], shmget: [29, 194], setsockopt: [54, 208],
};

function evaluate(program, audit, number, ...args) {
  const data = Buffer.alloc(64);
  data.writeUInt32LE(number, 0);
  data.writeUInt32LE(audit, 4);
  for (const [index, value] of args.entries()) data.writeBigInt64LE(BigInt(value), 16 + 8 * index);
  let register = 0;
  for (let at = 0; ; at++) {
    const [code, ifTrue, ifFalse, operand] = program[at];
    if (code === RETURN) return operand;
    if (code === LOAD) register = data.readUInt32LE(operand);
    else at += { [IF_EQUAL]: register === operand, [IF_BITS]: register & operand }[code] ? ifTrue : ifFalse;
  }
}

describe.each(["x64", "arm64"])("the filter for %s", (architecture) => {
  const { column } = ARCHITECTURES[architecture];
  const program = buildFilter(architecture, PID);
  const verdict = (...call) => evaluate(program, AUDIT[architecture], ...call);
  const listed = Object.values(SYSCALLS).flatMap((numbers) => numbers[column] ?? []);

  test("is a program that the kernel accepts", () => {
    expect(program.length).toBeLessThanOrEqual(4096);
    expect(program.at(-1)[0]).toBe(RETURN);
    for (const [at, [, ...jumps]] of program.slice(0, -1).entries()) {
      expect(Math.max(jumps[0], jumps[1])).toBeLessThan(Math.min(256, program.length - at - 1));
    }
  });

  test("allows the listed calls and no other", () => {
    const allowed = Array.from({ length: 1024 }, (_, number) => number).filter((number) => verdict(number) === ALLOW);
    // With no flags set, mmap passes too.
    expect(allowed).toEqual([...listed, GUARDED.mmap[column]].toSorted((a, b) => a - b));
    // The x32 convention shares x64's audit id, and marks its calls with this bit.
    expect(verdict(0x40000000 + listed[0])).toBe(EPERM);
  });

  test("refuses the ways to files, the network and other processes", () => {
    expect(Object.keys(WAYS_OUT).filter((name) => verdict(WAYS_OUT[name][column]) !== EPERM)).toEqual([]);
  });

  test("kills a process that calls as another architecture", () => {
    for (const [name, audit] of Object.entries(AUDIT)) {
      expect(evaluate(program, audit, listed[0])).toBe(name === architecture ? ALLOW : KILL);
    }
  });

  test.each([
    ["kill", "to itself", [PID, 9], ALLOW],
    ["kill", "to another", [1, 9], EPERM],
    ["kill", "to everyone", [-1, 9], EPERM],
    ["tgkill", "to itself", [PID, 7, 9], ALLOW],
    ["tgkill", "to another", [1, PID, 9], EPERM],
    ["clone", "for a thread", [0x3d0f00], ALLOW],
    ["clone", "for a process", [0x1200011], EPERM],
    ["clone", "for a thread with descriptors of its own", [0x3d0b00], EPERM],
    ["mmap", "of private memory", [0, 4096, 3, 0x22], ALLOW],
    ["mmap", "of shared memory", [0, 4096, 3, 0x21], EPERM],
    ["mmap", "of huge pages", [0, 4096, 3, 0x40022], EPERM],
    ["clone3", "in any form", [], ENOSYS],
    ["prctl", "PR_SET_NAME", [15], ALLOW],
    ["prctl", "PR_SET_PDEATHSIG", [1], EPERM],
    ["ioctl", "FIONREAD", [3, 0x541b], ALLOW],
    ["ioctl", "TIOCSTI", [1, 0x5412], EPERM],
    ["fcntl", "F_SETFL", [3, 4], ALLOW],
    ["fcntl", "F_SETOWN", [3, 8], EPERM],
  ])("decides %s %s by its arguments", (name, _, args, expected) => {
    expect(verdict(GUARDED[name][column], ...args)).toBe(expected);
  });

  test.skipIf(!existsSync(HEADERS[architecture]))("numbers each call as the kernel's header does", () => {
    const defines = readFileSync(HEADERS[architecture], "utf8").matchAll(/^#define __NR(?:3264)?_(\w+)\s+(\d+)$/gm);
    const numbers = new Map(defines.map(([, name, number]) => [name, Number(number)]));
    for (const [name, row] of Object.entries({ ...SYSCALLS, ...GUARDED, ...WAYS_OUT })) {
      expect([name, row[column]]).toEqual([
        name,
        numbers.get(name) ?? (name === "newfstatat" ? numbers.get("fstatat") : null),
      ]);
    }
  });
});
