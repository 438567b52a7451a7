import { readdirSync, readFileSync } from "node:fs";

function read(path) {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/** The ids of the children that Walnut started in this role, such as `__worker`. */
export function childrenOf(pid, role) {
  return readdirSync("/proc")
    .filter((id) => read(`/proc/${id}/status`).includes(`\nPPid:\t${pid}\n`))
    .filter((id) => read(`/proc/${id}/cmdline`).split("\0").includes(role))
    .map(Number);
}

/** A process that has ended but is not yet reaped has no command line. */
export const isAlive = (pid) => read(`/proc/${pid}/cmdline`) !== "";
