import { X509Certificate } from "node:crypto";
import { type Ca, Connection } from "./connection.ts";
import { isRefusal } from "./problem.ts";

/** `reason` is a code of RFC 5280, section 5.3.1. A certificate that is revoked already is no failure. */
export async function revokeCertificate(
  ca: Ca,
  account: Connection | undefined,
  { key, chain }: { key: string; chain: string },
  reason: number,
): Promise<void> {
  const request = { certificate: new X509Certificate(chain).raw.toString("base64url"), reason };
  try {
    await (account ?? new Connection(ca, key)).call("revokeCert", request);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    if (error.type === "alreadyRevoked") return;
    if (!account) throw error;
    // The certificate's own key may revoke it, whichever account ordered it (RFC 8555, section 7.6).
    await revokeCertificate(ca, undefined, { key, chain }, reason);
  }
}
