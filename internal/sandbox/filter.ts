import { ARCHITECTURES, type Architecture, GUARDED, SYSCALLS } from "./syscalls.ts";

/** One classic BPF instruction. The jumps count instructions to skip. */
export type Instruction = [code: number, ifTrue: number, ifFalse: number, operand: number];

export const [LOAD, IF_EQUAL, IF_BITS, RETURN] = [0x20, 0x15, 0x45, 0x06];
export const [ALLOW, KILL, EPERM, ENOSYS] = [0x7fff0000, 0x80000000, 0x50001, 0x50026];
// Offsets in struct seccomp_data. The kernel reads each of these arguments as 32 bits, so the low word decides.
const [NUMBER, ARCHITECTURE, FIRST, SECOND, FOURTH] = [0, 4, 16, 24, 40];

// The flags of pthread_create. With fewer, a thread could have a table of descriptors of its own.
const NEW_THREAD = 0x3d0f00;
// MAP_SHARED, MAP_HUGETLB. A process can hold such pages without their showing in its resident size.
const UNCOUNTED_MEMORY = 0x1 | 0x40000;
const NAMING = [15, 16, 0x53564d41]; // PR_SET_NAME, PR_GET_NAME, PR_SET_VMA
const SOCKET_STATE = [0x5421, 0x541b]; // FIONBIO, FIONREAD
const DESCRIPTOR_FLAGS = [1, 2, 3, 4]; // F_GETFD, F_SETFD, F_GETFL, F_SETFL

const load = (offset: number): Instruction => [LOAD, 0, 0, offset];
const answer = (verdict: number): Instruction => [RETURN, 0, 0, verdict];
const when = (value: number, body: Instruction[]): Instruction[] => [[IF_EQUAL, 0, body.length, value], ...body];

function onlyWith(offset: number, values: number[]): Instruction[] {
  return [load(offset), ...values.flatMap((value) => when(value, [answer(ALLOW)])), answer(EPERM)];
}

/** The seccomp program for a guest: compute, and talk on the descriptors that it has. Nothing else. */
export function buildFilter(architecture: Architecture, pid: number): Instruction[] {
  const { column, auditId } = ARCHITECTURES[architecture];
  const allowed = Object.values(SYSCALLS).flatMap((numbers) => numbers[column] ?? []);
  return [
    // Under another calling convention the same numbers mean other calls.
    load(ARCHITECTURE),
    [IF_EQUAL, 1, 0, auditId],
    answer(KILL),
    load(NUMBER),
    ...allowed.flatMap((number) => when(number, [answer(ALLOW)])),
    ...when(GUARDED.kill[column], onlyWith(FIRST, [pid])),
    ...when(GUARDED.tgkill[column], onlyWith(FIRST, [pid])),
    ...when(GUARDED.prctl[column], onlyWith(FIRST, NAMING)),
    ...when(GUARDED.ioctl[column], onlyWith(SECOND, SOCKET_STATE)),
    ...when(GUARDED.fcntl[column], onlyWith(SECOND, DESCRIPTOR_FLAGS)),
    ...when(GUARDED.clone[column], onlyWith(FIRST, [NEW_THREAD])),
    ...when(GUARDED.mmap[column], [load(FOURTH), [IF_BITS, 0, 1, UNCOUNTED_MEMORY], answer(EPERM), answer(ALLOW)]),
    // Its flags are in memory, where a filter cannot look. This answer makes libc use clone.
    ...when(GUARDED.clone3[column], [answer(ENOSYS)]),
    answer(EPERM),
  ];
}
