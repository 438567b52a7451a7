// All that the process which runs an app shares with the app, and with the processes that forward to it.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { SECOND } from "../base/clock.ts";
import type { Layout } from "../config/layout.ts";

export const START_WITHIN = 30 * SECOND;
/** What an app's process sends once it listens. */
export const READY = "walnut:ready";
const POLL = 25;

export function appsFolderIn(layout: Layout): string {
  return join(layout.run, "apps");
}

export function appSocketIn(layout: Layout, siteName: string): string {
  return join(appsFolderIn(layout), `${Bun.hash(siteName).toString(36)}.sock`);
}

/** A file that is there while an app cannot start, so that its requests fail at once instead of waiting. */
export function downMarkerOf(socket: string): string {
  return `${socket}.down`;
}

/** Waits a moment, and says whether a request that began at `since` should try its app again. */
export async function worthRetrying(socket: string, since: number): Promise<boolean> {
  if (existsSync(downMarkerOf(socket)) || performance.now() - since > START_WITHIN) return false;
  await Bun.sleep(POLL);
  return true;
}
