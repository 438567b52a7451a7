// What a browser and the server send each other, in WebAuthn's JSON forms.
import * as v from "valibot";

const bytes = v.pipe(
  v.string(),
  v.maxLength(8192, "must be at most 8,192 characters long"),
  v.regex(/^[\w-]+$/, "must be base64url"),
);

export const newCredential = v.object({
  id: bytes,
  response: v.object({ clientDataJSON: bytes, attestationObject: bytes }),
});

export const assertion = v.object({
  id: bytes,
  response: v.object({ clientDataJSON: bytes, authenticatorData: bytes, signature: bytes, userHandle: bytes }),
});

export const creationOptions = v.object({
  challenge: v.string(),
  rp: v.object({ id: v.string(), name: v.string() }),
  user: v.object({ id: v.string(), name: v.string(), displayName: v.string() }),
  pubKeyCredParams: v.array(v.object({ type: v.literal("public-key"), alg: v.number() })),
  excludeCredentials: v.array(v.object({ type: v.literal("public-key"), id: v.string() })),
  authenticatorSelection: v.object({ residentKey: v.literal("required"), userVerification: v.literal("required") }),
  timeout: v.number(),
});

export const requestOptions = v.object({
  challenge: v.string(),
  rpId: v.string(),
  userVerification: v.literal("required"),
  timeout: v.number(),
});

export type NewCredential = v.InferOutput<typeof newCredential>;
export type Assertion = v.InferOutput<typeof assertion>;
export type CreationOptions = v.InferOutput<typeof creationOptions>;
export type RequestOptions = v.InferOutput<typeof requestOptions>;

/** ES256, Ed25519 and RS256, by their COSE numbers. */
export const ALGORITHMS = [-7, -8, -257];
