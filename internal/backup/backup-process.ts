import { constants, setPriority } from "node:os";
import { SideProcess } from "../base/process/side-process.ts";

export const backupProcess = new SideProcess(async () => ({ store: (await import("./run.ts")).store }));

export async function serveBackups(caFile: string): Promise<void> {
  // Visitors come first. At the lowest priority, a busy machine would never finish a backup.
  setPriority(constants.priority.PRIORITY_BELOW_NORMAL);
  if (caFile) (await import("../config/extra-roots.ts")).trustExtraRoots(caFile);
  await backupProcess.serve();
}
