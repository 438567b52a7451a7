// The browser's half of making and using a passkey. It converts by hand: phones a few years old, and password
// managers' extensions, lack WebAuthn's own JSON methods.
import type {
  Assertion,
  CreationOptions,
  NewCredential,
  RequestOptions,
} from "../internal/sign-in/passkeys/credentials.ts";

const REASONS: Record<string, string> = {
  NotAllowedError: "no passkey was used; the prompt was closed or timed out, or this device has none that fits",
  InvalidStateError: "this device has your passkey already",
};

function decode(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (char) => char.charCodeAt(0));
}

function encode(bytes: ArrayBuffer | null): string {
  const base64 = btoa(String.fromCharCode(...new Uint8Array(bytes ?? new ArrayBuffer(0))));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

async function prompt(ask: () => Promise<Credential | null>): Promise<PublicKeyCredential> {
  if (!("PublicKeyCredential" in window)) {
    throw new Error("this browser has no passkeys; if it is inside another app, open the link in your usual browser");
  }
  try {
    return (await ask()) as PublicKeyCredential;
  } catch (error) {
    const { name, message } = error as Error;
    // Chromium gives this the same name as a closed prompt.
    if (/certificate/i.test(message)) throw new Error("passkeys need a certificate that this device trusts");
    throw new Error(REASONS[name] ?? message.replace(/\.$/, ""));
  }
}

export async function makePasskey(options: CreationOptions): Promise<NewCredential> {
  const publicKey = {
    ...options,
    challenge: decode(options.challenge),
    user: { ...options.user, id: decode(options.user.id) },
    excludeCredentials: options.excludeCredentials.map(({ type, id }) => ({ type, id: decode(id) })),
    // For browsers that know only WebAuthn Level 1.
    authenticatorSelection: { ...options.authenticatorSelection, requireResidentKey: true },
  };
  const { id, response } = await prompt(() => navigator.credentials.create({ publicKey }));
  const { clientDataJSON, attestationObject } = response as AuthenticatorAttestationResponse;
  return { id, response: { clientDataJSON: encode(clientDataJSON), attestationObject: encode(attestationObject) } };
}

export async function signWithPasskey(options: RequestOptions): Promise<Assertion> {
  const publicKey = { ...options, challenge: decode(options.challenge) };
  const { id, response } = await prompt(() => navigator.credentials.get({ publicKey }));
  const { clientDataJSON, authenticatorData, signature, userHandle } = response as AuthenticatorAssertionResponse;
  return {
    id,
    response: {
      clientDataJSON: encode(clientDataJSON),
      authenticatorData: encode(authenticatorData),
      signature: encode(signature),
      userHandle: encode(userHandle),
    },
  };
}
