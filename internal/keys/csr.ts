import { cryptoKeysOf } from "./key-pair.ts";
import { alternativeNames, Pkcs10CertificateRequestGenerator } from "./x509.ts";

/** A PEM signing request. It has no common name, because that field holds only 64 characters. */
export async function createCsr(key: string, names: readonly string[]): Promise<string> {
  const keys = await cryptoKeysOf(key);
  const request = await Pkcs10CertificateRequestGenerator.create({
    keys,
    signingAlgorithm: { name: keys.privateKey.algorithm.name, hash: "SHA-256" },
    extensions: [alternativeNames(names)],
  });
  return `${request.toString("pem")}\n`;
}
