// Other machines may share a PostgreSQL database, so an update never takes its migration back.
import { existsSync } from "node:fs";
import { MINUTE } from "../base/clock.ts";
import { asOwnerOf } from "../base/disk/ownership.ts";
import { WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import { MIGRATIONS } from "../store/migrations.ts";
import { pastOf } from "../store/root-marker.ts";
import { copyPath } from "../store/sqlite-file.ts";
import type { Installation, Journal } from "./installation.ts";

interface Paths {
  installation: Installation;
  layout: Layout;
}

export function usesPostgres(layout: Layout): boolean {
  return Boolean(asOwnerOf(layout.root, () => pastOf(layout))?.postgres);
}

/** Either this is the new version, and knows its format, or that one has begun a migration here. */
export function postgresMayBeNewer(layout: Layout, { format }: Journal): boolean {
  return usesPostgres(layout) && (MIGRATIONS.length > format || existsSync(copyPath(layout.database, format)));
}

/** A migration that failed has changed nothing. The server must be stopped, or else it would be the one to answer. */
export function previousReadsDatabase({ installation, layout }: Paths): boolean {
  const executable = installation.hasPrevious() ? installation.previous : installation.executable;
  return Bun.spawnSync([executable, "secret", "list", "--root", layout.root], { timeout: MINUTE }).success;
}

export function postgresSteps({ installation, layout }: Paths, { format }: Journal): string {
  const steps = [
    "stop Walnut on every machine",
    ...(installation.hasPrevious() ? [`on each, run: mv ${installation.previous} ${installation.executable}`] : []),
    `copy ${copyPath(layout.database, format)}, from the machine that was updated first, to walnut.db in an empty folder DIR`,
    "with the URL of a new, empty database, run: walnut db copy --root DIR --to URL",
    "set the database option to that URL, and start Walnut",
  ];
  return `To go back, and lose what was written since the update: ${steps.map((step, i) => `(${i + 1}) ${step}`).join("; ")}`;
}

export function postgresRefusal(paths: Paths, journal: Journal): WalnutError {
  const cause = `Walnut ${journal.from} cannot read the PostgreSQL database as ${journal.to} keeps it`;
  return new WalnutError("E_CONFLICT", `${cause}, so ${journal.to} stays. ${postgresSteps(paths, journal)}`);
}
