// The only user of the WebAuthn library, which costs 15 MB. Each check throws with its reason.
import { verifyAuthenticationResponse, verifyRegistrationResponse } from "@simplewebauthn/server";
import { decodeAttestationObject } from "@simplewebauthn/server/helpers";
import type { Passkey } from "../../store/passkeys.ts";
import { ALGORITHMS, type Assertion, type NewCredential } from "./credentials.ts";

export interface Expected {
  expectedChallenge: string;
  expectedOrigin: string;
  expectedRPID: string;
}

const fromBase64Url = (text: string): Uint8Array<ArrayBuffer> => new Uint8Array(Buffer.from(text, "base64url"));

function whole<Sent extends { id: string }>(sent: Sent) {
  return { ...sent, rawId: sent.id, type: "public-key" as const, clientExtensionResults: {} };
}

/**
 * To check a certificate, the library would fetch the addresses in it. A browser that was asked for no attestation
 * sends none, or passes on a key's own signature (WebAuthn Level 3, section 5.1.3).
 */
function refuseCertificates({ response }: NewCredential): void {
  const attestation = decodeAttestationObject(fromBase64Url(response.attestationObject));
  const format = attestation.get("fmt");
  const isSelfSigned = format === "packed" && attestation.get("attStmt").get("x5c") === undefined;
  if (format !== "none" && !isSelfSigned) throw new Error("it has an attestation, and none was asked for");
}

export async function checkNewCredential(
  sent: NewCredential,
  expected: Expected,
): Promise<Pick<Passkey, "credentialId" | "publicKey" | "signCount">> {
  refuseCertificates(sent);
  const options = { ...expected, response: whole(sent), supportedAlgorithmIDs: ALGORITHMS };
  const { registrationInfo } = await verifyRegistrationResponse(options);
  if (!registrationInfo) throw new Error("its signature is wrong");
  const { id, publicKey, counter } = registrationInfo.credential;
  return { credentialId: id, publicKey: Buffer.from(publicKey).toString("base64url"), signCount: counter };
}

/** Gives the passkey's new count of signatures. */
export async function checkAssertion(sent: Assertion, passkey: Passkey, expected: Expected): Promise<number> {
  if (sent.response.userHandle !== passkey.userHandle) throw new Error("it names another person");
  const { verified, authenticationInfo } = await verifyAuthenticationResponse({
    ...expected,
    response: whole(sent),
    credential: { id: passkey.credentialId, publicKey: fromBase64Url(passkey.publicKey), counter: passkey.signCount },
  });
  if (!verified) throw new Error("its signature is wrong");
  return authenticationInfo.newCounter;
}
