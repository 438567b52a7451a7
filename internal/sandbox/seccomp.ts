import { ptr } from "bun:ffi";
import { readdirSync } from "node:fs";
import { codeOf, messageOf } from "../base/errors.ts";
import { buildFilter, type Instruction } from "./filter.ts";
import { openKernel } from "./kernel.ts";
import { hasCapabilities, restartWithoutCapabilities } from "./privileges.ts";

/** For `walnut doctor`, in a process of its own. Prints `confined`, or why packages would not be. */
export function tryConfining(): void {
  restartWithoutCapabilities();
  try {
    confine();
    readdirSync("/");
    console.log("the filter was accepted but does not hold");
  } catch (error) {
    console.log(codeOf(error) === "EPERM" ? "confined" : messageOf(error));
  }
}

const [PR_SET_PDEATHSIG, PR_SET_NO_NEW_PRIVS, SIGKILL] = [1, 38, 9];
const [SET_MODE_FILTER, ALL_THREADS] = [1, 1];
// Each of these holds kernel memory that the memory limit cannot see.
const RLIMITS = [
  { name: "descriptors", resource: 7, most: 64n },
  { name: "queued signals", resource: 11, most: 64n },
];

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
  const { architecture, syscall } = openKernel();
  if (hasCapabilities()) throw new Error("its process could not drop the server's Linux capabilities");
  for (const { name, resource, most } of RLIMITS) {
    if (!syscall("prlimit64", 0, resource, new BigUint64Array([most, most])))
      throw new Error(`the kernel refused to limit its ${name} to ${most}`);
  }
  const instructions = buildFilter(architecture, process.pid);
  const program = pack(instructions);
  const description = new BigUint64Array([BigInt(instructions.length), BigInt(ptr(program))]);
  const confined =
    syscall("prctl", PR_SET_PDEATHSIG, SIGKILL) &&
    syscall("prctl", PR_SET_NO_NEW_PRIVS, 1) &&
    syscall("seccomp", SET_MODE_FILTER, ALL_THREADS, description);
  // Naming the buffers here keeps them from being collected while the kernel reads them.
  if (!confined)
    throw new Error(`the kernel refused a seccomp filter of ${description[0]} steps (${program.length} bytes)`);
}
