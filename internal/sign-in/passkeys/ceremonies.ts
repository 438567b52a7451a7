// Making a passkey, and signing in with one. Each is two calls: the options, and then the browser's answer to them.
import * as v from "valibot";
import { messageOf, tryRead, WalnutError } from "../../base/errors.ts";
import type { Addresses } from "../../sites/addresses.ts";
import { DASHBOARD, type Passkey } from "../../store/passkeys.ts";
import type { Store } from "../../store/store.ts";
import { deviceOf } from "../devices.ts";
import { CHALLENGE_LIFETIME, isLive, keyedDigest, newChallenge, spend } from "./challenges.ts";
import {
  ALGORITHMS,
  type Assertion,
  type CreationOptions,
  type NewCredential,
  type RequestOptions,
} from "./credentials.ts";
import type { Expected } from "./webauthn.ts";

const MAX_PASSKEYS_EACH = 20;

export interface PasskeyParts {
  store: Pick<Store, "passkeys" | "settings" | "counters" | "users">;
  addresses: Addresses;
}

/** What a passkey is being used to open. One of the dashboard opens no site, and the other way round. */
export type Purpose = "sites" | "dashboard";

function refused(message: string): WalnutError {
  return new WalnutError("E_BAD_CODE", message);
}

function failedCheck(error: unknown): never {
  throw refused(`the passkey was refused: ${messageOf(error).slice(0, 200).replace(/\.$/, "")}`);
}

const staleChallenge = (): WalnutError => refused("that took too long, or was sent twice; try again");

function idOf(credentialId: string): string {
  return Bun.CryptoHasher.hash("sha256", credentialId, "hex").slice(0, 32);
}

/** Stable, so that a device keeps one passkey for a person, and keyed, since a device shows it without being unlocked. */
function userHandleOf({ store }: PasskeyParts, holder: string): Promise<string> {
  return keyedDigest(store, `user ${holder}`);
}

async function expectedOf(
  { store, addresses }: PasskeyParts,
  purpose: string,
  { response }: NewCredential | Assertion,
): Promise<Expected> {
  const data: unknown = tryRead(() => JSON.parse(Buffer.from(response.clientDataJSON, "base64url").toString()));
  if (!v.is(v.object({ challenge: v.string() }), data)) throw refused("the passkey's answer has no challenge");
  if (!(await isLive(store, purpose, data.challenge))) throw staleChallenge();
  return { expectedChallenge: data.challenge, expectedOrigin: addresses.cloud(), expectedRPID: addresses.passkeyHost };
}

async function passkeysWithRoom({ store }: PasskeyParts, holder: string): Promise<Passkey[]> {
  const held = await store.passkeys.of(holder);
  if (held.length < MAX_PASSKEYS_EACH) return held;
  throw new WalnutError("E_CONFLICT", `${MAX_PASSKEYS_EACH} passkeys is the limit; remove one first`);
}

export async function beginCreation(parts: PasskeyParts, holder: string): Promise<CreationOptions> {
  const { store, addresses } = parts;
  const held = await passkeysWithRoom(parts, holder);
  const name = holder === DASHBOARD ? `Dashboard of ${addresses.primary}` : holder;
  return {
    challenge: await newChallenge(store, `create ${holder}`),
    rp: { id: addresses.passkeyHost, name: String(addresses.primary) },
    user: { id: await userHandleOf(parts, holder), name, displayName: (await store.users.person(holder)).name || name },
    pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: "public-key", alg })),
    excludeCredentials: held.map(({ credentialId }) => ({ type: "public-key", id: credentialId })),
    authenticatorSelection: { residentKey: "required", userVerification: "required" },
    timeout: CHALLENGE_LIFETIME,
  };
}

interface Creation {
  holder: string;
  credential: NewCredential;
  userAgent: string | null;
  /** Throws if the right to make it has gone. Called last, so that a failed try does not use up an invitation. */
  authorise(): Promise<void>;
}

export async function finishCreation(parts: PasskeyParts, creation: Creation): Promise<Passkey> {
  const { holder, credential, userAgent, authorise } = creation;
  const { passkeys } = parts.store;
  const expected = await expectedOf(parts, `create ${holder}`, credential);
  const { checkNewCredential } = await import("./webauthn.ts");
  const key = await checkNewCredential(credential, expected).catch(failedCheck);
  const passkey = {
    ...{ ...key, id: idOf(key.credentialId), holder, host: expected.expectedRPID },
    ...{ userHandle: await userHandleOf(parts, holder), device: deviceOf(userAgent), createdAt: Date.now() },
  };
  const duplicate = new WalnutError("E_DUPLICATE", "this server has that passkey already");
  await passkeysWithRoom(parts, holder);
  if (await passkeys.get(passkey.id)) throw duplicate;
  if (!(await spend(parts.store, expected.expectedChallenge))) throw staleChallenge();
  await authorise();
  if (!(await passkeys.add(passkey))) throw duplicate;
  return { ...passkey, usedAt: null };
}

/** It names no passkey, so it tells a stranger nothing. */
export async function beginSignIn({ store, addresses }: PasskeyParts, purpose: Purpose): Promise<RequestOptions> {
  const challenge = await newChallenge(store, purpose);
  return { challenge, rpId: addresses.passkeyHost, userVerification: "required", timeout: CHALLENGE_LIFETIME };
}

/** Gives the passkey that signed, or rejects with E_BAD_CODE. */
export async function finishSignIn(parts: PasskeyParts, purpose: Purpose, sent: Assertion): Promise<Passkey> {
  const { passkeys } = parts.store;
  const unknown = refused("this server does not know that passkey; it may have been removed");
  const expected = await expectedOf(parts, purpose, sent);
  const passkey = await passkeys.get(idOf(sent.id));
  if (passkey?.host !== expected.expectedRPID) throw unknown;
  const { checkAssertion } = await import("./webauthn.ts");
  const signCount = await checkAssertion(sent, passkey, expected).catch(failedCheck);
  if (!(await spend(parts.store, expected.expectedChallenge))) throw staleChallenge();
  if (!(await passkeys.noteUse(passkey.id, signCount))) throw unknown;
  if ((passkey.holder === DASHBOARD) === (purpose === "dashboard")) return passkey;
  throw refused(`that passkey is for the ${purpose === "sites" ? "dashboard" : "sites"}; choose another`);
}
