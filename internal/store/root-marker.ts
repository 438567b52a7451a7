// What a root knows of its own database, so that one which has lost it is never taken for a new root.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { writeAtomically } from "../base/disk/atomic-write.ts";
import { tryRead } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import type { Contents } from "./sql.ts";
import { STANDBY, tryPeek } from "./sqlite-file.ts";

const markerSchema = v.object({
  domain: v.optional(v.string()),
  /** The time of setup. It outlasts a copy, a restore and a change of domain, so it tells installations apart. */
  configuredAt: v.optional(v.number()),
  /** Names the database, without its password. Unset for SQLite. */
  postgres: v.optional(v.string()),
});

type Marker = v.InferOutput<typeof markerSchema>;

/** What is known of a root that was set up. */
export interface Past extends Marker {
  /** The root has had a database, but nothing says whether that was set up. */
  unsure?: boolean;
}

export function writeMarker(layout: Layout, { domain, configuredAt, postgres }: Marker): void {
  const text = `${JSON.stringify({ domain, configuredAt, postgres })}\n`;
  if (tryRead(() => readFileSync(layout.marker, "utf8")) !== text) writeAtomically(layout.marker, text, 0o644);
}

/** Only setup wrote this page, in the versions that kept no marker. */
function isWelcomed(layout: Layout, site: string): boolean {
  const page = tryRead(() => readFileSync(join(layout.sites, site, "index.html"), "utf8"));
  return page?.includes(`Walnut serves this page from the folder <code>sites/${site}</code>`) ?? false;
}

/** Those versions made run/ together with a database, and their setup always left a site. */
function pastWithoutMarker(layout: Layout, sqlite: Contents | undefined): Past | undefined {
  if (!existsSync(layout.run)) return undefined;
  const sites = (tryRead(() => readdirSync(layout.sites)) ?? []).filter((name) => !name.startsWith("."));
  const domain = sites.find((site) => isWelcomed(layout, site));
  if (domain) return { domain };
  const hasTraces = sites.length > 0 || [STANDBY, "-wal"].some((suffix) => existsSync(layout.database + suffix));
  return hasTraces && sqlite?.version === 0 ? { unsure: true } : undefined;
}

/** Undefined for a root that was never set up, or has been reset. Changes nothing. */
export function pastOf(layout: Layout): Past | undefined {
  const hasMarker = existsSync(layout.marker);
  if (hasMarker) {
    const marker = tryRead(() => v.parse(markerSchema, JSON.parse(readFileSync(layout.marker, "utf8"))));
    if (!marker || marker.domain) return marker ?? {};
    // The SQLite files of such a root are from before it moved.
    if (marker.postgres) return undefined;
  }
  const sqlite = tryPeek(layout.database);
  const owner = sqlite?.owner ?? tryPeek(layout.database + STANDBY)?.owner;
  if (owner) return { domain: owner.domain };
  return hasMarker ? undefined : pastWithoutMarker(layout, sqlite);
}

/** Why a database cannot be the one of a root with this past. */
export function misfitOf(
  past: Past | undefined,
  { version, owner, resets }: Contents,
): "empty" | "foreign" | undefined {
  if (!past || (past.configuredAt !== undefined && resets?.includes(past.configuredAt))) return undefined;
  if (!owner) return past.unsure && version > 0 ? undefined : "empty";
  return owner.configuredAt === (past.configuredAt ?? owner.configuredAt) ? undefined : "foreign";
}
