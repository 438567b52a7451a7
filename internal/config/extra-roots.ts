import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { getCACertificates, setDefaultCACertificates } from "node:tls";
import { reasonOf, WalnutError } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";

const PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** The certificates in a PEM file. `key` is the setting that names it. */
export function readRoots(path: string, key: string): string[] {
  let roots: string[];
  try {
    const blocks = decodeText(readFileSync(path), path).match(PEM) ?? [];
    roots = blocks.map((pem) => new X509Certificate(pem.replace(/^[ \t]+|[ \t]+$/gm, "")).toString());
  } catch (error) {
    throw new WalnutError("E_INVALID", `${key}: cannot read certificates from ${path}: ${reasonOf(error)}`);
  }
  if (roots.length === 0) throw new WalnutError("E_INVALID", `${key}: ${path} holds no PEM certificate`);
  return roots;
}

/** Applies the ca-file option to every outgoing TLS connection of this process. */
export function trustExtraRoots(path: string): void {
  setDefaultCACertificates([...new Set([...getCACertificates("default"), ...readRoots(path, "ca-file")])]);
}
