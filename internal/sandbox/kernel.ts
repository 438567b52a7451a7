import { dlopen, ptr } from "bun:ffi";
import { ARCHITECTURES, type Architecture, GUARDED } from "./syscalls.ts";

interface Kernel {
  architecture: Architecture;
  /** Says whether the call returned 0. An array is passed by its address. */
  syscall(name: keyof typeof GUARDED, ...args: (number | NodeJS.TypedArray)[]): boolean;
}

/** The system calls that the runtime has no function for. Throws on a system whose numbers are not in the table. */
export function openKernel(): Kernel {
  const { arch, platform } = process;
  if (platform !== "linux" || (arch !== "x64" && arch !== "arm64")) {
    throw new Error(`seccomp needs Linux on x64 or arm64, and this is ${platform} on ${arch}`);
  }
  const { column } = ARCHITECTURES[arch];
  const { symbols } = dlopen("libc.so.6", {
    syscall: { args: ["i64", "i64", "i64", "i64", "i64", "i64"], returns: "i64" },
  });
  return {
    architecture: arch,
    syscall(name, ...args) {
      const [a = 0, b = 0, c = 0, d = 0] = args.map((arg) => (typeof arg === "number" ? arg : ptr(arg)));
      return symbols.syscall(GUARDED[name][column], a, b, c, d, 0) === 0n;
    },
  };
}
