// ACME Renewal Information (RFC 9773).
import { X509Certificate } from "node:crypto";
import * as v from "valibot";
import { retryAfterIn } from "./problem.ts";
import { bodyOf, readDirectory, send } from "./request.ts";

export interface RenewalWindow {
  start: number;
  end: number;
  /** Milliseconds until the CA wants to be asked again. */
  retryAfter: number | undefined;
}

const time = v.pipe(v.string(), v.transform(Date.parse), v.finite());
const infoSchema = v.object({
  suggestedWindow: v.pipe(
    v.object({ start: time, end: time }),
    v.check(({ start, end }) => start < end),
  ),
});

/** The id of section 4.1, or undefined for a certificate that does not name its issuer's key. */
export async function certificateId(chain: string): Promise<string | undefined> {
  const x509 = await import("../keys/x509.ts");
  const { raw, serialNumber } = new X509Certificate(chain);
  const leaf = new x509.X509Certificate(new Uint8Array(raw));
  const keyId = leaf.getExtension(x509.AuthorityKeyIdentifierExtension)?.keyId;
  const digits = serialNumber.length % 2 ? `0${serialNumber}` : serialNumber;
  // DER puts a zero byte before a high bit. Parsers drop it, and the id keeps it.
  const serial = /^[89a-f]/i.test(digits) ? `00${digits}` : digits;
  return keyId && [keyId, serial].map((hex) => Buffer.from(hex, "hex").toString("base64url")).join(".");
}

/** When the CA wants a certificate renewed, or undefined if it does not say. */
export async function renewalWindow(
  url: string,
  chain: string,
  signal: AbortSignal,
): Promise<RenewalWindow | undefined> {
  const { renewalInfo } = await readDirectory(url, signal);
  const id = renewalInfo && (await certificateId(chain));
  if (!id) return undefined;
  const reply = await send(`${renewalInfo.replace(/\/$/, "")}/${id}`, "GET", undefined, signal);
  return { ...bodyOf(infoSchema, reply).suggestedWindow, retryAfter: retryAfterIn(reply.headers) };
}
