// Neither certbot nor Greenlock records a revocation, so only the CA's list can tell of one.
import { X509Certificate } from "node:crypto";
import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { readStream } from "../base/http/request-body.ts";
import { readImport } from "../certs/pem-import.ts";
import type { Findings } from "./findings.ts";

const TIMEOUT = 10 * SECOND;
const MAX_LIST_BYTES = 32 * 1024 * 1024;
const [INTEGER, UTC_TIME] = [0x02, 0x17];

async function listUrlOf(leaf: X509Certificate): Promise<string | undefined> {
  await import("@abraham/reflection");
  const x509 = await import("@peculiar/x509");
  const extension = new x509.X509Certificate(leaf.toString()).getExtension(x509.CRLDistributionPointsExtension);
  const names = extension?.distributionPoints.flatMap(({ distributionPoint }) => distributionPoint?.fullName ?? []);
  return names?.map((name) => name.uniformResourceIdentifier).find((url) => /^https?:/.test(url ?? ""));
}

async function download(url: string): Promise<Buffer> {
  const reply = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT) });
  if (!reply.ok || !reply.body) throw new Error(`status ${reply.status}`);
  return Buffer.from(await readStream(reply.body, MAX_LIST_BYTES));
}

/**
 * An entry is a serial number and then a date (RFC 5280, section 5.1). Parsing a list of megabytes would take a Pi's
 * memory. The signature is not checked: a forged entry costs only a new order.
 */
function lists(list: Buffer, { serialNumber }: X509Certificate): boolean {
  const serial = Buffer.from(serialNumber.replace(/^(?=[89a-f])/i, "00"), "hex");
  return list.includes(Buffer.from([INTEGER, serial.length, ...serial, UTC_TIME]));
}

export async function leaveOutRevoked(found: Findings): Promise<void> {
  const downloads = new Map<string, Promise<Buffer>>();
  for (const certificate of [...found.certificates]) {
    const { folder, key, chain } = certificate;
    try {
      const leaf = new X509Certificate(readImport(key, chain, Date.now()).chain);
      const url = await listUrlOf(leaf);
      if (!url || !lists(await downloads.getOrInsertComputed(url, download), leaf)) continue;
      found.certificates.splice(found.certificates.indexOf(certificate), 1);
      found.note(folder, "its CA has revoked it, so it is left out");
    } catch (error) {
      found.note(folder, `its CA's revocation list cannot be read (${messageOf(error)}), so it is taken as valid`);
    }
  }
}
