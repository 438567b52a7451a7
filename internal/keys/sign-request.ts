// SDSTool's JSON sign request.
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import { algorithmNamed } from "./algorithm-names.ts";
import { canonicalJson, parseStrictJson } from "./canonical-json.ts";
import { plainBase64 } from "./pem.ts";
import {
  badSignature,
  bareKeyId,
  checkSignature,
  createSignature,
  DEFAULT_DIGEST,
  DIGESTS,
  digestFor,
  digestNamed,
  type Keyring,
  type SignatureKey,
  type Signer,
  type SignOptions,
  signatureSchema,
} from "./signature.ts";

// Each is checked over the whole of the data.
const MAX_SIGNATURES = 100;

function names(spell: (typed: string) => string) {
  return v.array(v.pipe(v.string(), v.transform(spell)));
}

const requestSchema = v.object({
  data: v.pipe(
    v.unknown(),
    v.check((data) => typeof data === "string" || data instanceof Object, "must be text or an object"),
    v.transform((data) => (typeof data === "string" ? new TextEncoder().encode(data) : canonicalJson(data))),
  ),
  acceptedAlgorithms: v.optional(names(algorithmNamed)),
  acceptedDigestMethods: v.optional(names(digestNamed), [DEFAULT_DIGEST]),
  requestSignaturesFrom: v.optional(names(bareKeyId)),
  requirePublicKey: v.optional(v.boolean(), false),
  signatures: v.optional(
    v.pipe(v.array(signatureSchema), v.maxLength(MAX_SIGNATURES, `must be at most ${MAX_SIGNATURES}`)),
    [],
  ),
});

type SignRequest = v.InferOutput<typeof requestSchema>;

function refuseUnaccepted(request: SignRequest, { keyId, algorithm, digest }: Signer): void {
  const rules = [
    ["key", keyId, request.requestSignaturesFrom],
    ["algorithm", algorithm, request.acceptedAlgorithms],
    ["digest", digest, request.acceptedDigestMethods],
  ] as const;
  for (const [what, used, accepted] of rules) {
    if (!used || !accepted || accepted.includes(used)) continue;
    throw new WalnutError(
      "E_INVALID",
      `the request does not accept the ${what} ${used}; it accepts ${accepted.join(", ") || "none"}`,
    );
  }
}

/** Writing the request back must not round a number that a double cannot hold. */
function keepNumbers(_name: string, value: unknown, context?: { source?: string }): unknown {
  return typeof value === "number" && context?.source ? JSON.rawJSON(context.source) : value;
}

/** The request with this key's signature, which replaces an earlier one of the same key. Other fields stay. */
export async function signRequest(
  text: string,
  name: string,
  key: SignatureKey,
  options: SignOptions = {},
): Promise<string> {
  const request = validate(requestSchema, parseStrictJson(text, name));
  const digest = options.digest ?? DIGESTS.find((known) => request.acceptedDigestMethods.includes(known));
  const signer = { keyId: key.id, algorithm: key.algorithm, digest: digestFor(key, digest) };
  refuseUnaccepted(request, signer);
  const signature = await createSignature(request.data, key, {
    digest,
    keyId: options.keyId && !request.requirePublicKey,
  });
  const own = request.signatures.map(
    ({ keyId = "", publicKey = "" }) =>
      bareKeyId(keyId) === signer.keyId || plainBase64(publicKey) === plainBase64(key.spki),
  );
  const written: { signatures?: unknown[] } = JSON.parse(text, keepNumbers);
  const others = written.signatures?.filter((_, index) => !own[index]) ?? [];
  return `${JSON.stringify({ ...written, signatures: [...others, signature] }, null, 2)}\n`;
}

/** Every signature must hold and meet the request's terms, and nobody whom it asks may be missing. */
export async function verifyRequest(text: string, name: string, keyring: Keyring): Promise<Signer[]> {
  const request = validate(requestSchema, parseStrictJson(text, name));
  if (request.signatures.length === 0) throw badSignature("the request has no signatures");
  const signers: Signer[] = [];
  for (const signature of request.signatures) {
    if (request.requirePublicKey && !signature.publicKey)
      throw badSignature("the request requires a public key in every signature");
    const signer = await checkSignature(request.data, signature, keyring);
    refuseUnaccepted(request, signer);
    signers.push(signer);
  }
  const missing = request.requestSignaturesFrom?.filter((id) => !signers.some(({ keyId }) => keyId === id)) ?? [];
  if (missing.length > 0) throw badSignature(`the request still lacks a signature by ${missing.join(", ")}`);
  return signers;
}
