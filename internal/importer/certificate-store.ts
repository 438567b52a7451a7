// certbot's folder, and Greenlock's, which has the same live/ and accounts/.

import { X509Certificate } from "node:crypto";
import { existsSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import * as v from "valibot";
import { messageOf } from "../base/errors.ts";
import { readEmail } from "../base/readers/email.ts";
import { orUndefined } from "../base/readers/value.ts";
import { readImport, readPrivateKey } from "../certs/pem-import.ts";
import { isStaging } from "../certs/source.ts";
import { type Findings, type FoundAccount, isFolder, readJson, readText } from "./findings.ts";

const FROM_STAGING = "it is from a staging CA, which no browser trusts, so it is left out";

const keyPair = v.object({ privateKeyPem: v.nullish(v.string()), privateKeyJwk: v.nullish(v.looseObject({})) });

const USE_EXPORTS = 'Walnut does not run it; if another server needs the certificate, set "cert-exports" in walnut.yml';

/** certbot's settings for a lineage. */
function renewalOf(folder: string): { path: string; settings: Map<string | undefined, string | undefined> } {
  const path = join(folder, "../../renewal", `${basename(folder)}.conf`);
  const lines = existsSync(path) ? [...readText(path).matchAll(/^(\w+) *= *(\S+)/gm)] : [];
  return { path, settings: new Map(lines.map(([, key, firstWord]) => [key, firstWord])) };
}

/** By the CA in certbot's renewal file, or by the names that Let's Encrypt gives its staging issuers. */
function isFromStaging(folder: string, chain: string): boolean {
  const server = renewalOf(folder).settings.get("server") ?? "";
  return isStaging(server) || /\(STAGING\)|Fake LE/.test(new X509Certificate(chain).issuer);
}

/** A hook's line may hold a token, so no note quotes it. */
function noteRenewalSettings(found: Findings, folder: string): void {
  const { path, settings } = renewalOf(folder);
  const hook = ["renew_hook", "deploy_hook", "post_hook"].find((key) => settings.has(key));
  if (hook) found.note(path, `its ${hook} is left out: ${USE_EXPORTS}`);
  const plugin = settings.get("authenticator");
  if (plugin?.includes("dns") || settings.get("pref_challs")?.includes("dns")) {
    found.note(
      path,
      `certbot proved it in DNS, by ${plugin}, which is left out; set "dns" in walnut.yml if it needs that`,
    );
  }
}

function readCertificate(found: Findings, folder: string): void {
  const [keyText, chainText] = [readText(join(folder, "privkey.pem")), readText(join(folder, "fullchain.pem"))];
  try {
    const { chain, names, notAfter } = readImport(keyText, chainText, Date.now());
    if (isFromStaging(folder, chain)) {
      found.note(folder, FROM_STAGING);
      return;
    }
    found.certificates.push({ folder, key: keyText, chain: chainText, names, notAfter });
    noteRenewalSettings(found, folder);
  } catch (error) {
    // Such folders keep certificates long after their names have gone.
    if (!messageOf(error).includes("expired")) throw error;
    found.note(folder, `${messageOf(error)}, so it is left out`);
  }
}

function lineagesIn(found: Findings, folder: string, depth = 5): string[] {
  const inner = found
    .entries(folder)
    .map((name) => join(folder, name))
    .filter(isFolder);
  if (basename(folder) === "live") return inner;
  return inner.flatMap((path) => {
    if (existsSync(join(path, "fullchain.pem"))) return [path];
    return depth > 0 ? lineagesIn(found, path, depth - 1) : [];
  });
}

/** Greenlock keeps Let's Encrypt's certificates in live/ and staging/, and another CA's in folders that spell its URL. */
export function readCertificates(found: Findings, store: string): void {
  for (const ca of found
    .entries(store)
    .filter((name) => /^(?:live|staging)$|[.:]/.test(name) && !name.endsWith(".d"))) {
    for (const folder of lineagesIn(found, join(store, ca))) {
      if (isStaging(ca)) found.note(folder, FROM_STAGING);
      else found.attempt(folder, () => readCertificate(found, folder));
    }
  }
  for (const hooks of ["deploy", "post"].map((kind) => join(store, "renewal-hooks", kind))) {
    for (const hook of found.entries(hooks)) found.note(join(hooks, hook), USE_EXPORTS);
  }
  // Where two hold one name, the one that lasts longer goes in first, and stays.
  found.certificates.sort((a, b) => b.notAfter - a.notAfter);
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
  const isUsable = (path: string): boolean => !/^acme-(?:staging|v01)/.test(relative(folder, path));
  const paths = jsonFilesIn(found, folder).filter(isUsable);
  for (const ca of found.entries(folder).map((name) => join(folder, name))) {
    if (!isUsable(ca)) found.note(ca, "staging and ACME v1 accounts are left out");
  }
  const accounts = paths.flatMap((path) => found.attempt(path, () => readAccount(folder, path)) ?? []);
  for (const [first, ...others] of Map.groupBy(accounts, ({ directory }) => directory).values()) {
    const account = others.find(({ email }) => email && email === found.email) ?? first;
    if (account) found.accounts.push({ ...account, email: account.email ?? found.email });
    if (others.length > 0)
      found.note(folder, `Walnut keeps one account at ${first?.directory}, and leaves out ${others.length}`);
  }
}
