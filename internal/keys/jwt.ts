// Tokens for the key tools. The tokens that open Walnut's doors are in internal/auth.
import type { KeyObject } from "node:crypto";
import * as jose from "jose";
import { SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { jwsAlgorithmsOf, publicHalf, refuseWeak } from "./algorithms.ts";

export type KeySource = KeyObject | URL | jose.JSONWebKeySet;

export interface Expected {
  issuer?: string;
  audience?: string;
}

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
  refuseWeak(key);
  const iat = Math.floor(Date.now() / SECOND);
  const expiry = lifetime === undefined ? {} : { exp: iat + Math.ceil(lifetime / SECOND) };
  return new jose.SignJWT({ iat, ...claims, ...expiry })
    .setProtectedHeader({ alg: jwsAlgorithmsOf(key)[0], typ: "JWT", kid: kid ?? (await thumbprintOf(key)) })
    .sign(key);
}

export function decodeJwt(token: string): { header: jose.ProtectedHeaderParameters; payload: jose.JWTPayload } {
  try {
    return { header: jose.decodeProtectedHeader(token), payload: jose.decodeJwt(token) };
  } catch {
    throw new WalnutError("E_BAD_TOKEN", "this is not a JWT, which has three parts with dots between");
  }
}

function keyFinder(source: KeySource): jose.JWTVerifyGetKey {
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

function explain(error: unknown): string {
  const { errors } = jose;
  if (error instanceof errors.JWTExpired)
    return `the token expired at ${new Date(Number(error.payload.exp) * SECOND).toISOString()}`;
  if (error instanceof errors.JWTClaimValidationFailed && error.claim === "nbf") return "the token is not valid yet";
  if (error instanceof errors.JWSSignatureVerificationFailed) return "the token's signature does not match the key";
  if (error instanceof errors.JWKSNoMatchingKey) return "the key set has no key for the token's kid and alg";
  if (error instanceof WalnutError) return error.message;
  return `the token cannot be verified: ${messageOf(error)}`;
}

export async function verifyJwt(token: string, source: KeySource, expected: Expected): Promise<jose.JWTPayload> {
  decodeJwt(token);
  const findKey = keyFinder(source);
  try {
    return (await jose.jwtVerify(token, findKey, expected)).payload;
  } catch (error) {
    throw new WalnutError("E_BAD_TOKEN", explain(error));
  }
}
