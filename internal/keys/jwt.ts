// Tokens for the key tools. The tokens that open Walnut's doors are in internal/tokens.
import type { KeyObject } from "node:crypto";
import * as jose from "jose";
import { SECOND } from "../base/clock.ts";
import { messageOf, tryRead, WalnutError } from "../base/errors.ts";
import { refuseWeak } from "./algorithm-names.ts";
import { algorithmOf, jwsAlgorithmsOf, publicHalf } from "./algorithms.ts";

export type KeySource = KeyObject | URL | jose.JSONWebKeySet;

export interface Expected {
  issuer?: string;
  audience?: string;
}

const MAX_LISTED = 10;
const LOOPBACK = /^(?:(?:.*\.)?localhost|127\.\d+\.\d+\.\d+|\[::1\])$/;

/** RFC 7638. */
export function thumbprintOf(key: KeyObject): Promise<string> {
  return jose.calculateJwkThumbprint(publicHalf(key));
}

/** `lifetime` is in milliseconds, and replaces an `exp` in the claims. */
export async function signJwt(
  key: KeyObject,
  claims: jose.JWTPayload,
  lifetime?: number,
  kid?: string,
): Promise<string> {
  refuseWeak(algorithmOf(key));
  const iat = Math.floor(Date.now() / SECOND);
  const expiry = lifetime === undefined ? {} : { exp: iat + Math.ceil(lifetime / SECOND) };
  return new jose.SignJWT({ iat, ...claims, ...expiry })
    .setProtectedHeader({ alg: jwsAlgorithmsOf(key)[0], typ: "JWT", kid: kid ?? (await thumbprintOf(key)) })
    .sign(key);
}

export function decodeJwt(token: string): { header: jose.ProtectedHeaderParameters; payload: jose.JWTPayload } {
  const refuse = (reason: string): never => {
    throw new WalnutError("E_BAD_TOKEN", reason);
  };
  if (token.split(".").length !== 3) refuse("this is not a JWT, which has three parts with dots between");
  return {
    header:
      tryRead(() => jose.decodeProtectedHeader(token)) ??
      refuse("this is not a JWT: its header is not JSON in base64url"),
    payload:
      tryRead(() => jose.decodeJwt(token)) ?? refuse("this is a JWS but not a JWT: its payload is not a JSON object"),
  };
}

type KeyFinder = jose.JWTVerifyGetKey & { jwks?(): jose.JSONWebKeySet | undefined };

function keyFinder(source: KeySource): KeyFinder {
  if (source instanceof URL) {
    if (source.protocol === "https:" || LOOPBACK.test(source.hostname)) return jose.createRemoteJWKSet(source);
    throw new WalnutError("E_USAGE", "a JWKS URL must use https, or anyone on the way could swap the keys");
  }
  if ("keys" in source) return jose.createLocalJWKSet(source);
  return ({ alg }) => {
    const fitting = jwsAlgorithmsOf(source);
    if (fitting.includes(alg)) return publicHalf(source);
    throw new WalnutError("E_BAD_TOKEN", `the token is signed with ${alg}, and the key is for ${fitting[0]}`);
  };
}

function noMatchingKey({ kid, alg }: jose.ProtectedHeaderParameters, keys: jose.JWK[]): string {
  const quoted = (value: unknown): string => JSON.stringify(String(value).slice(0, 100));
  if (keys.length === 0) return "the key set is empty";
  if (kid === undefined || keys.some((key) => key.kid === kid)) {
    return `the key set has no key for the token's alg ${quoted(alg)}${kid ? ` under the kid ${quoted(kid)}` : ""}`;
  }
  const missing = `the key set has no key for the token's kid ${quoted(kid)}`;
  const ids = keys.flatMap((key) => (key.kid === undefined ? [] : quoted(key.kid)));
  if (ids.length === 0) return `${missing}, as its keys have no kid; give them one, or verify with --key`;
  const listed = ids.slice(0, MAX_LISTED).join(", ") + (ids.length > MAX_LISTED ? " and more" : "");
  return `${missing}, only for ${listed}; to name one in a token, sign with --kid`;
}

function explain(error: unknown): string {
  const { errors } = jose;
  if (error instanceof errors.JWTExpired)
    return `the token expired at ${new Date(Number(error.payload.exp) * SECOND).toISOString()}`;
  if (error instanceof errors.JWTClaimValidationFailed && error.claim === "nbf") return "the token is not valid yet";
  if (error instanceof errors.JWSSignatureVerificationFailed) return "the token's signature does not match the key";
  if (error instanceof WalnutError) return error.message;
  return `the token cannot be verified: ${messageOf(error)}`;
}

export async function verifyJwt(token: string, source: KeySource, expected: Expected): Promise<jose.JWTPayload> {
  const { header } = decodeJwt(token);
  const findKey = keyFinder(source);
  try {
    return (await jose.jwtVerify(token, findKey, expected)).payload;
  } catch (error) {
    const unmatched = error instanceof jose.errors.JWKSNoMatchingKey;
    throw new WalnutError(
      "E_BAD_TOKEN",
      unmatched ? noMatchingKey(header, findKey.jwks?.()?.keys ?? []) : explain(error),
    );
  }
}
