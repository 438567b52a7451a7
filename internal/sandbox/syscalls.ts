/** The system calls that the filter names, with their numbers on [x64, arm64]. */
// biome-ignore format: a table reads better packed
export const SYSCALLS = {
  read: [0, 63], write: [1, 64], readv: [19, 65], writev: [20, 66], close: [3, 57], fstat: [5, 80],
  lseek: [8, 62], pread64: [17, 67], getcwd: [79, 17],

  munmap: [11, 215], mprotect: [10, 226], mremap: [25, 216], madvise: [28, 233], brk: [12, 214],

  futex: [202, 98], set_robust_list: [273, 99], rseq: [334, 293], membarrier: [324, 283], sched_yield: [24, 124],
  sched_getaffinity: [204, 123], exit: [60, 93], exit_group: [231, 94],

  rt_sigaction: [13, 134], rt_sigprocmask: [14, 135], rt_sigreturn: [15, 139], rt_sigsuspend: [130, 133],
  sigaltstack: [131, 132], restart_syscall: [219, 128],

  nanosleep: [35, 101], clock_nanosleep: [230, 115], clock_gettime: [228, 113], clock_getres: [229, 114],
  gettimeofday: [96, 169], timerfd_create: [283, 85], timerfd_settime: [286, 86],

  getpid: [39, 172], gettid: [186, 178], getppid: [110, 173], getuid: [102, 174], geteuid: [107, 175],
  getgid: [104, 176], getegid: [108, 177], getrusage: [98, 165], uname: [63, 160], sysinfo: [99, 179],
  getrandom: [318, 278],

  epoll_create1: [291, 20], epoll_ctl: [233, 21], epoll_wait: [232, null], epoll_pwait: [281, 22],
  epoll_pwait2: [441, 441], eventfd2: [290, 19], poll: [7, null], ppoll: [271, 73],

  // For the sockets that the guest was born with. It can make no other.
  recvfrom: [45, 207], recvmsg: [47, 212], sendto: [44, 206], sendmsg: [46, 211], shutdown: [48, 210],
  getsockname: [51, 204], getpeername: [52, 205], getsockopt: [55, 209],
} as const;

/** Calls that are allowed for some arguments only, and those that set the sandbox up. */
// biome-ignore format: as above
export const GUARDED = {
  kill: [62, 129], tgkill: [234, 131], clone: [56, 220], clone3: [435, 435], prctl: [157, 167], ioctl: [16, 29],
  fcntl: [72, 25], mmap: [9, 222],

  seccomp: [317, 277], prlimit64: [302, 261], capset: [126, 91], execve: [59, 221],
} as const;

export const ARCHITECTURES = {
  x64: { column: 0, auditId: 0xc000003e },
  arm64: { column: 1, auditId: 0xc00000b7 },
} as const;

export type Architecture = keyof typeof ARCHITECTURES;
