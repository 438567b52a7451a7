import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { getCACertificates } from "node:tls";
import { formatTime } from "../base/clock.ts";
import { tryRead, WalnutError } from "../base/errors.ts";
import { canonicalPattern, withBrackets } from "../base/net/hostname.ts";
import type { StoredCertificate } from "../store/certificates.ts";
import { isStaging, LOCAL } from "./source.ts";

const MOST_BLOCKS = 50;

export interface Imported extends Pick<StoredCertificate, "key" | "chain" | "trusted" | "notBefore" | "notAfter"> {
  names: string[];
  warnings: string[];
}

function refuse(message: string): never {
  throw new WalnutError("E_INVALID", message);
}

/** The PEM blocks whose label ends so, free of the text, indentation and line ends around them. */
export function pemBlocks(text: string, ending: string): string[] {
  const blocks = text.matchAll(/-----BEGIN ([A-Z\d ]{1,40})-----([^-]+)-----END \1-----/g);
  return [...blocks]
    .filter(([, label]) => label?.endsWith(ending))
    .map(([, label, body = ""]) => {
      const lines = body.replace(/\s/g, "").match(/.{1,64}/g) ?? [];
      return [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----\n`].join("\n");
    });
}

/** A key as PEM, or as the JSON Web Key that certbot keeps for an account. */
export function readPrivateKey(text: string): KeyObject {
  if (/BEGIN ENCRYPTED|Proc-Type: *4,ENCRYPTED/.test(text)) {
    refuse('the key has a passphrase; remove it with "openssl pkey -in KEY -out PLAIN"');
  }
  const [pem] = pemBlocks(text, "PRIVATE KEY");
  if (!pem && !text.trim().startsWith("{")) refuse('there is no private key: no "BEGIN PRIVATE KEY" line was found');
  return (
    tryRead(() => createPrivateKey(pem ?? { key: JSON.parse(text), format: "jwk" })) ??
    refuse("the private key is damaged")
  );
}

function readCertificates(text: string): X509Certificate[] {
  const blocks = [...new Set(pemBlocks(text, "CERTIFICATE"))];
  if (blocks.length === 0) refuse('there is no certificate: no whole "BEGIN CERTIFICATE" block was found');
  if (blocks.length > MOST_BLOCKS) refuse(`the chain has more than the limit of ${MOST_BLOCKS} certificates`);
  return blocks.map((block, index) => {
    return (
      tryRead(() => new X509Certificate(block)) ?? refuse(`certificate ${index + 1} of ${blocks.length} is damaged`)
    );
  });
}

function signed(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);
}

function namesIn({ subjectAltName = "" }: X509Certificate): string[] {
  const names = [...subjectAltName.matchAll(/(?:^|, )(?:DNS|IP Address):([^,]+)/g)].flatMap(
    ([, name = ""]) => canonicalPattern(withBrackets(name)) ?? [],
  );
  return [...new Set(names)];
}

/** Checks a key and its certificates, given in any order, and makes of them what a TLS server sends. */
export function readImport(keyText: string, chainText: string, now: number): Imported {
  const key = readPrivateKey(keyText);
  const expiry = (certificate: X509Certificate): number => Date.parse(certificate.validTo);
  const given = readCertificates(chainText).sort((a, b) => expiry(b) - expiry(a));
  const leaf = given.find((each) => each.checkPrivateKey(key)) ?? refuse("the key does not match the certificate");
  const [notBefore, notAfter, names] = [Date.parse(leaf.validFrom), expiry(leaf), namesIn(leaf)];
  if (notAfter <= now) refuse(`the certificate expired on ${formatTime(notAfter)}`);
  if (notBefore > now) refuse(`the certificate is not valid until ${formatTime(notBefore)}; import it then`);
  if (names.length === 0) refuse("the certificate lists no host name as a subject alternative name");

  const chain = [leaf];
  const issuerOf = (child: X509Certificate): X509Certificate | undefined =>
    given.find((each) => !chain.includes(each) && !signed(each, each) && signed(each, child));
  for (let next = issuerOf(leaf); next; next = issuerOf(next)) chain.push(next);
  const last = chain.at(-1) ?? leaf;
  const roots = getCACertificates("default").map((pem) => new X509Certificate(pem));
  const trusted = roots.some((root) => chain.some((each) => signed(root, each)));
  const complete = trusted || given.some((each) => signed(each, last));
  const issuer = /CN=(.+)/.exec(last.issuer)?.[1] ?? last.issuer;
  const gap = `the certificate of "${issuer}" is missing; unless that is a root that your devices trust, import again with the intermediate`;
  return {
    key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    chain: chain.map((each) => `${each.toString().trim()}\n`).join(""),
    ...{ trusted, notBefore, notAfter, names, warnings: complete ? [] : [gap] },
  };
}

/** Whether a held certificate is as good as the imported one. Being trusted counts for more than lasting. */
export function isAsGood(
  held: StoredCertificate | undefined,
  imported: Pick<Imported, "trusted" | "notAfter">,
  now: number,
): boolean {
  if (!held || held.source === LOCAL || isStaging(held.source) || held.notAfter <= now) return false;
  return held.trusted === imported.trusted ? held.notAfter >= imported.notAfter : held.trusted;
}
