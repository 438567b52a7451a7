import { dlopen, ptr } from "bun:ffi";
import { buildFilter, type Instruction } from "./filter.ts";
import { ARCHITECTURES, GUARDED } from "./syscalls.ts";

const [PR_SET_PDEATHSIG, PR_SET_NO_NEW_PRIVS, SIGKILL] = [1, 38, 9];
const [SET_MODE_FILTER, ALL_THREADS] = [1, 1];

function pack(instructions: Instruction[]): Buffer {
  const program = Buffer.alloc(8 * instructions.length);
  for (const [index, [code, ifTrue, ifFalse, operand]] of instructions.entries()) {
    program.writeUInt16LE(code, 8 * index);
    program.set([ifTrue, ifFalse], 8 * index + 2);
    program.writeUInt32LE(operand, 8 * index + 4);
  }
  return program;
}

/** Confines this process for good, and ties its life to its parent's. Throws where the kernel cannot. */
export function confine(): void {
  const { arch, platform } = process;
  if (platform !== "linux" || (arch !== "x64" && arch !== "arm64")) {
    throw new Error(`seccomp needs Linux on x64 or arm64, and this is ${platform} on ${arch}`);
  }
  const { column } = ARCHITECTURES[arch];
  const { syscall } = dlopen("libc.so.6", {
    syscall: { args: ["i64", "i64", "i64", "i64", "i64", "i64"], returns: "i64" },
  }).symbols;
  const instructions = buildFilter(arch, process.pid);
  const program = pack(instructions);
  const description = new BigUint64Array([BigInt(instructions.length), BigInt(ptr(program))]);
  const refused =
    syscall(GUARDED.prctl[column], PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0) ||
    syscall(GUARDED.prctl[column], PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
    syscall(GUARDED.seccomp[column], SET_MODE_FILTER, ALL_THREADS, ptr(description), 0, 0);
  // Naming the buffers here keeps them from being collected while the kernel reads them.
  if (refused)
    throw new Error(`the kernel refused a seccomp filter of ${description[0]} steps (${program.length} bytes)`);
}
