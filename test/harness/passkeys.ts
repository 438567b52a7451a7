// Passkeys for tests: Chromium's virtual authenticator for pages, and one in software where no browser is needed.
import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { isoCBOR } from "@simplewebauthn/server/helpers";

/** The one-time link of `walnut user invite`. `profile` may have `name` and `groups`. */
export async function invite(walnut, email, profile = {}) {
  const init = { method: "POST", body: JSON.stringify(profile), headers: { "content-type": "application/json" } };
  const { url, error } = await walnut.admin(`/users/${email}/invitation`, init);
  if (error) throw new Error(error.message);
  return url;
}

/** Gives the page a device that makes passkeys, and unlocks itself. `unplug()` takes it away. */
export async function withAuthenticator(page) {
  const chromium = await page.context().newCDPSession(page);
  await chromium.send("WebAuthn.enable");
  const device = await chromium.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  return { unplug: () => chromium.send("WebAuthn.removeVirtualAuthenticator", device) };
}

/** Leaves a page that has an authenticator signed in, on the account page. */
export async function acceptInvitation(page, link) {
  await page.goto(link);
  await page.getByRole("button", { name: "Make a passkey" }).click();
  await page.getByRole("region", { name: "Passkeys" }).waitFor();
}

/** On the sign-in page, which the browser is at or on its way to. */
export function signInWithPasskey(page) {
  return page.getByRole("button", { name: "Use a passkey" }).click();
}

const sha256 = (data) => createHash("sha256").update(data).digest();
const raw = (text) => new Uint8Array(Buffer.from(text, "base64url"));
const encoded = (fields) =>
  Object.fromEntries(Object.entries(fields).map(([name, bytes]) => [name, Buffer.from(bytes).toString("base64url")]));
const [PRESENT, VERIFIED, HAS_KEY] = [1, 4, 64];

const KINDS = {
  ES256: {
    pair: ["ec", { namedCurve: "P-256" }],
    hash: "sha256",
    cose: ({ x, y }) => [
      [1, 2],
      [3, -7],
      [-1, 1],
      [-2, raw(x)],
      [-3, raw(y)],
    ],
  },
  Ed25519: {
    pair: ["ed25519"],
    hash: null,
    cose: ({ x }) => [
      [1, 1],
      [3, -8],
      [-1, 6],
      [-2, raw(x)],
    ],
  },
  RS256: {
    pair: ["rsa", { modulusLength: 2048 }],
    hash: "sha256",
    cose: ({ n, e }) => [
      [1, 3],
      [3, -257],
      [-1, raw(n)],
      [-2, raw(e)],
    ],
  },
};

/** One passkey, and the browser at `origin` that holds it. `changes` spoil an answer: `origin`, `verified`, `count`. */
export class SoftPasskey {
  id = randomBytes(16).toString("base64url");

  constructor(origin, kind = "ES256") {
    Object.assign(this, { origin, kind: KINDS[kind] }, generateKeyPairSync(...KINDS[kind].pair));
  }

  /** For a fixture. Only an ES256 one is read back. */
  toJSON() {
    const { origin, id, userHandle } = this;
    return { origin, id, userHandle, privateKey: this.privateKey.export({ type: "pkcs8", format: "pem" }) };
  }

  static from(saved) {
    return Object.assign(new SoftPasskey(), saved);
  }

  #answer(type, challenge, host, { origin = this.origin, verified = true, count = 0 }, key = []) {
    const clientDataJSON = Buffer.from(JSON.stringify({ type, challenge, origin }));
    const flags = PRESENT | (verified ? VERIFIED : 0) | (key.length > 0 ? HAS_KEY : 0);
    const data = new Uint8Array(Buffer.concat([sha256(host), Buffer.of(flags, 0, 0, 0, count), ...key]));
    return {
      clientDataJSON,
      data,
      signature: new Uint8Array(sign(this.kind.hash, Buffer.concat([data, sha256(clientDataJSON)]), this.privateKey)),
    };
  }

  /** `attest` gives the format and the statement, from the key's own signature. */
  create({ challenge, rp, user }, { attest = () => ["none", {}], ...changes } = {}) {
    this.userHandle = user.id;
    const cose = isoCBOR.encode(new Map(this.kind.cose(this.publicKey.export({ format: "jwk" }))));
    const key = [Buffer.alloc(16), Buffer.of(0, 16), raw(this.id), cose];
    const { clientDataJSON, data, signature } = this.#answer("webauthn.create", challenge, rp.id, changes, key);
    const [fmt, statement] = attest(signature);
    const attestation = { fmt, attStmt: new Map(Object.entries(statement)), authData: data };
    const attestationObject = isoCBOR.encode(new Map(Object.entries(attestation)));
    return { id: this.id, response: encoded({ clientDataJSON, attestationObject }) };
  }

  get({ challenge, rpId }, changes = {}) {
    const { data, ...signed } = this.#answer("webauthn.get", challenge, rpId, changes);
    return {
      id: this.id,
      response: { ...encoded({ ...signed, authenticatorData: data }), userHandle: this.userHandle },
    };
  }
}

export const cookieIn = (reply) => reply.headers.get("set-cookie")?.split(";")[0];

/** Invites a person and accepts for them, with no browser. `cookie` is their session at `cloud.`. */
export async function enrol(walnut, email, { kind, ...profile } = {}) {
  const { origin, hash } = new URL(await invite(walnut, email, profile));
  const step = (name, json) =>
    walnut.fetch(`${origin}/invitation/${name}`, { json: { secret: hash.slice(1), ...json } });
  const passkey = new SoftPasskey(origin, kind);
  const reply = await step("add-passkey", { credential: passkey.create(await (await step("new-passkey")).json()) });
  if (!reply.ok) throw new Error(await reply.text());
  return { passkey, cookie: cookieIn(reply) };
}
