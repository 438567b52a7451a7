import { WalnutError } from "../base/errors.ts";
import settings from "./migrations/001-settings.ts";
import certificates from "./migrations/002-certificates.ts";
import signIn from "./migrations/003-sign-in.ts";
import packageData from "./migrations/004-package-data.ts";
import admin from "./migrations/005-admin.ts";
import homeServer from "./migrations/006-home-server.ts";

/** A database's version is the number of these that it has had. A released one is never edited: add the next. */
export const MIGRATIONS: readonly string[] = [settings, certificates, signIn, packageData, admin, homeServer];

export function refuseNewer(version: number, name: string): void {
  if (version <= MIGRATIONS.length) return;
  throw new WalnutError(
    "E_UNAVAILABLE",
    `${name} was written by a newer Walnut (format ${version}; this one reads up to ${MIGRATIONS.length}); upgrade Walnut`,
  );
}
