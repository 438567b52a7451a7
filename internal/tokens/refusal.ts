import { errors } from "jose";
import { WalnutError } from "../base/errors.ts";

export function refusal(reason: string): WalnutError {
  return new WalnutError("E_BAD_TOKEN", `the token ${reason}`);
}

export function untrusted(): WalnutError {
  return refusal("was not signed by an issuer that this site trusts");
}

/** Why a token failed, in words that quote nothing from it. */
export function explain(error: unknown): WalnutError {
  if (error instanceof WalnutError) return error;
  if (error instanceof errors.JWTExpired) return refusal("has expired");
  if (error instanceof errors.JWKSNoMatchingKey) return refusal("names a key that its issuer does not publish");
  if (error instanceof errors.JOSEAlgNotAllowed) return refusal("is signed with an algorithm that is not accepted");
  if (!(error instanceof errors.JWTClaimValidationFailed)) return refusal("is malformed, or its signature is wrong");
  if (error.claim === "aud") return refusal("is meant for another site or door");
  return refusal(`has no valid "${error.claim}" claim`);
}
