import { DAY, HOUR } from "../base/clock.ts";
import { cryptoKeysOf, generateKey, type KeyType } from "../keys/key-pair.ts";
import * as x509 from "../keys/x509.ts";

export interface KeyAndChain {
  key: string;
  chain: string;
}

const SIGNING = { name: "ECDSA", hash: "SHA-256" };
const LIFETIME = 90 * DAY;
// Fixed, because a Pi has no clock of its own and may make its root while it believes it is 1970.
const ALWAYS = { notBefore: new Date("2000-01-01"), notAfter: new Date("2099-12-31") };

async function selfSigned(
  name: string,
  extensions: (key: CryptoKey) => Promise<x509.Extension[]>,
): Promise<KeyAndChain> {
  const key = await generateKey();
  const keys = await cryptoKeysOf(key);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: [{ CN: [name] }],
    keys,
    signingAlgorithm: SIGNING,
    extensions: await extensions(keys.publicKey),
    ...ALWAYS,
  });
  return { key, chain: `${certificate.toString("pem")}\n` };
}

function createRoot(): Promise<KeyAndChain> {
  // The suffix tells one Walnut's root from another's in a trust store.
  return selfSigned(`Walnut local CA ${crypto.randomUUID().slice(0, 8)}`, async (publicKey) => [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
    await x509.SubjectKeyIdentifierExtension.create(publicKey),
  ]);
}

/** Shown for names that have no certificate. It is valid for none, and reveals no site. */
function createFallback(): Promise<KeyAndChain> {
  return selfSigned("walnut.invalid", async () => [x509.alternativeNames(["walnut.invalid"])]);
}

async function issue(wanted: { root: KeyAndChain; name: string; keyType: KeyType; now: number }): Promise<KeyAndChain> {
  const { root, name, keyType, now } = wanted;
  const key = await generateKey(keyType);
  const [rootKeys, { publicKey }] = await Promise.all([cryptoKeysOf(root.key), cryptoKeysOf(key)]);
  const certificate = await x509.X509CertificateGenerator.create({
    subject: [{ O: ["Walnut"] }],
    issuer: new x509.X509Certificate(root.chain).subjectName,
    notBefore: new Date(now - HOUR),
    notAfter: new Date(now + LIFETIME),
    publicKey,
    signingKey: rootKeys.privateKey,
    signingAlgorithm: SIGNING,
    extensions: [
      x509.alternativeNames([name]),
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      await x509.AuthorityKeyIdentifierExtension.create(rootKeys.publicKey),
    ],
  });
  return { key, chain: `${certificate.toString("pem")}\n` };
}

export const tasks = { createRoot, createFallback, issue };
