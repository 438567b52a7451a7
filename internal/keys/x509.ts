import { cryptoKeysOf } from "./key-pair.ts";
import "@abraham/reflection";
import {
  type JsonGeneralName,
  Pkcs10CertificateRequestGenerator,
  SubjectAlternativeNameExtension,
} from "@peculiar/x509";
import { isIpAddress } from "../base/net/hostname.ts";

// The library is heavy: import this file, and those that use it, lazily.

export * from "@peculiar/x509";

/** `critical` is required of a certificate with an empty subject (RFC 5280, section 4.2.1.6). */
export function alternativeNames(names: readonly string[], critical = false): SubjectAlternativeNameExtension {
  return new SubjectAlternativeNameExtension(
    names.map(
      (name): JsonGeneralName =>
        isIpAddress(name) ? { type: "ip", value: name.replace(/[[\]]/g, "") } : { type: "dns", value: name },
    ),
    critical,
  );
}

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
