import { realpathSync } from "node:fs";
import { basename, join } from "node:path";
import { WalnutError } from "../base/errors.ts";
import { readAccounts, readCertificates } from "./certificate-store.ts";
import { Findings, isFolder } from "./findings.ts";
import { readGreenlockConfig } from "./greenlock.ts";
import { readOriginalWalnut } from "./original-walnut.ts";
import { leaveOutRevoked } from "./revocation.ts";
import { readRoster } from "./roster.ts";

/** Where, in a server's folder, its certificates are kept. */
const STORES = [".", "greenlock.d", "etc", "letsencrypt", "etc/letsencrypt"];

/** Reads all that Walnut knows how to convert in a folder. */
export async function survey(folder: string): Promise<Findings> {
  if (!isFolder(folder)) throw new WalnutError("E_NOT_FOUND", `${folder} is not a folder`);
  const found = new Findings(realpathSync(folder));
  readOriginalWalnut(found);
  readRoster(found);
  const stores = basename(found.source) === "www" ? [...STORES, "../greenlock.d"] : STORES;
  for (const store of stores.map((name) => join(found.source, name))) {
    const hasKeys = isFolder(join(store, "live")) || isFolder(join(store, "accounts"));
    // A config.json beside other things is most likely theirs.
    const mayBeGreenlocks =
      hasKeys || store.endsWith("greenlock.d") || (store === found.source && found.formats.size === 0);
    if (mayBeGreenlocks && readGreenlockConfig(found, store)) found.formats.add("Greenlock");
    else if (hasKeys) found.formats.add("certbot");
    if (hasKeys || mayBeGreenlocks) readCertificates(found, store);
    readAccounts(found, store);
  }
  await leaveOutRevoked(found);
  if (found.formats.size > 0 || found.problems.length > 0) return found;
  throw new WalnutError(
    "E_NOT_FOUND",
    `${folder} has nothing to import: no live/ of certbot or Greenlock, www/ of RosterServer, or packages/ of the original Walnut`,
  );
}
