// certbot's folder, and Greenlock's, which has the same live/ and accounts/.

import { existsSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import * as v from "valibot";
import { messageOf } from "../base/errors.ts";
import { readEmail } from "../base/readers/email.ts";
import { orUndefined } from "../base/readers/value.ts";
import { readImport, readPrivateKey } from "../certs/pem-import.ts";
import { type Findings, type FoundAccount, isFolder, readJson, readText } from "./findings.ts";

const keyPair = v.object({ privateKeyPem: v.nullish(v.string()), privateKeyJwk: v.nullish(v.looseObject({})) });

function readCertificate(found: Findings, folder: string): void {
  const [key, chain] = [readText(join(folder, "privkey.pem")), readText(join(folder, "fullchain.pem"))];
  try {
    const { names, notAfter } = readImport(key, chain, Date.now());
    found.certificates.push({ key, chain, names, notAfter });
  } catch (error) {
    // Such folders keep certificates long after their names have gone.
    if (!messageOf(error).includes("expired")) throw error;
    found.note(folder, `${messageOf(error)}, so it is left out`);
  }
}

export function readCertificates(found: Findings, store: string): void {
  for (const name of found.entries(join(store, "live"))) {
    const folder = join(store, "live", name);
    if (isFolder(folder)) found.attempt(folder, () => readCertificate(found, folder));
  }
  // Where two hold one name, the one that lasts longer goes in last, and stays.
  found.certificates.sort((a, b) => a.notAfter - b.notAfter);
}

function jsonFilesIn(found: Findings, folder: string, depth = 6): string[] {
  return found.entries(folder).flatMap((name) => {
    const path = join(folder, name);
    if (isFolder(path)) return depth > 0 ? jsonFilesIn(found, path, depth - 1) : [];
    return name.endsWith(".json") ? [path] : [];
  });
}

/** The folders spell the CA's URL. Below them, certbot has `<id>/private_key.json`, and Greenlock `<email>.json`. */
function readAccount(accounts: string, path: string): FoundAccount | undefined {
  const name = basename(path, ".json");
  const isCertbots = name === "private_key";
  if (!isCertbots && existsSync(join(dirname(path), "private_key.json"))) return undefined;
  const pair = isCertbots ? undefined : readJson(path, keyPair);
  const key = pair ? (pair.privateKeyPem ?? JSON.stringify(pair.privateKeyJwk ?? "")) : readText(path);
  readPrivateKey(key);
  const url = relative(accounts, isCertbots ? dirname(dirname(path)) : dirname(path));
  const directory = url && !url.startsWith("..") ? `https://${url}` : undefined;
  return { key, directory, email: orUndefined(readEmail(name)) };
}

/** One account for each CA: the subscriber's, or else the first. */
export function readAccounts(found: Findings, store: string): void {
  const folder = join(store, "accounts");
  const paths = jsonFilesIn(found, folder).filter((path) => !/^acme-(?:staging|v01)/.test(relative(folder, path)));
  const accounts = paths.flatMap((path) => found.attempt(path, () => readAccount(folder, path)) ?? []);
  for (const [first, ...others] of Map.groupBy(accounts, ({ directory }) => directory).values()) {
    const account = others.find(({ email }) => email && email === found.email) ?? first;
    if (account) found.accounts.push({ ...account, email: account.email ?? found.email });
  }
}
