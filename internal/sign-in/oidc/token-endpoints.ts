// The endpoints that a client calls directly: token, userinfo and revocation.
import { decodeJwt } from "jose";
import { SECOND } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import { bearerToken, type Visit } from "../../base/http/visit.ts";
import type { Site } from "../../sites/site.ts";
import type { Authorization } from "../../store/one-time-codes.ts";
import { explain, refusal, type User } from "../../tokens/claims.ts";
import { privateJson } from "../issuer.ts";
import { digest } from "../secrets.ts";
import { ACCESS_LIFETIME, emailClaims, type TokenSet } from "../sessions.ts";
import { authenticateClient, profileClaims } from "./clients.ts";
import { OAuthError, Parameters } from "./parameters.ts";
import type { ProviderParts } from "./provider-parts.ts";

type Grant = (parts: ProviderParts, site: Site, form: Parameters) => Promise<TokenSet>;

function checkVerifier({ settings }: Site, { codeChallenge }: Authorization, form: Parameters): void {
  // A verifier with no challenge means that someone took the challenge out (RFC 9700, section 4.8).
  if (settings.client && !codeChallenge && !form.optional("code_verifier")) return;
  const verifier = form.required("code_verifier");
  if (!/^[\w.~-]{43,128}$/.test(verifier)) {
    throw new OAuthError("invalid_grant", "code_verifier must be 43 to 128 letters, digits, or any of - . _ ~");
  }
  if (digest(verifier) !== codeChallenge) {
    throw new OAuthError("invalid_grant", "code_verifier does not match the code_challenge");
  }
}

const exchangeCode: Grant = async ({ authorizations, sessions, idTokens, store }, site, form) => {
  const hash = digest(form.required("code"));
  const given = await authorizations.get(hash);
  if (given?.site !== site.name) throw new OAuthError("invalid_grant", "the code is unknown or has expired");
  const redirectUri = form.required("redirect_uri");
  if (redirectUri !== given.redirectUri && URL.parse(redirectUri)?.href !== given.redirectUri) {
    throw new OAuthError("invalid_grant", "redirect_uri is not the one that the code was sent to");
  }
  checkVerifier(site, given, form);
  const { session, tokens } = await sessions.start(site, given.email, given.scope, given.cloudSession);
  const first = await authorizations.claim(hash, session.id);
  if (first !== session.id) {
    // Whoever used the code first may have stolen it (RFC 6749, section 4.1.2).
    for (const id of [first, session.id]) if (id) await sessions.end(id);
    throw new OAuthError("invalid_grant", "the code was already used");
  }
  const granted = { ...tokens, ...(given.scope && { scope: given.scope }) };
  if (!given.scope.includes("openid")) return granted;
  const claims = {
    ...emailClaims(session),
    ...profileClaims(given.scope, await store.users.person(given.email)),
    nonce: given.nonce,
    auth_time: Math.floor(given.authenticatedAt / SECOND),
  };
  return { ...granted, id_token: await idTokens.sign(site.name, session.subject, ACCESS_LIFETIME, claims) };
};

const refresh: Grant = async ({ sessions }, site, form) =>
  (await sessions.refresh(site, form.required("refresh_token"))).tokens;

export const GRANTS = new Map([
  ["authorization_code", exchangeCode],
  ["refresh_token", refresh],
]);

export async function grantTokens(parts: ProviderParts, visit: Visit): Promise<Response> {
  const form = await Parameters.ofForm(visit);
  const grant = GRANTS.get(form.required("grant_type"));
  if (!grant) throw new OAuthError("unsupported_grant_type", `grant_type must be ${[...GRANTS.keys()].join(" or ")}`);
  try {
    return privateJson(await grant(parts, authenticateClient(parts, visit, form), form));
  } catch (error) {
    const ended = error instanceof WalnutError && error.code === "E_BAD_TOKEN";
    throw ended ? new OAuthError("invalid_grant", error.message) : error;
  }
}

/** The user of an access token of the built-in issuer, for whichever site it names. */
async function userOf({ tokens, sites }: ProviderParts, token: string): Promise<User> {
  try {
    const name = String(decodeJwt(token).aud);
    if (!sites.table.sites.has(name)) throw refusal("is not meant for a site on this server");
    return await tokens.verify(token, { name });
  } catch (error) {
    throw explain(error);
  }
}

export async function userInfo(parts: ProviderParts, { request }: Visit): Promise<Response> {
  const token = bearerToken(request);
  if (!token) throw new WalnutError("E_NO_TOKEN", "send the access token in an Authorization: Bearer header");
  const { sub, email, email_verified, aud, sid } = (await userOf(parts, token)).claims;
  // Read now and not kept in the token, so that an app sees a change of groups.
  const { sessions, users } = parts.store;
  const session = parts.sites.table.sites.get(String(aud))?.settings.client && (await sessions.live(String(sid)));
  const profile = session && profileClaims(session.scope, await users.person(session.email));
  return privateJson({ sub, email, email_verified, ...profile });
}

/** RFC 7009. Either kind of token ends its session, and an unknown one is no error. */
export async function revoke(parts: ProviderParts, visit: Visit): Promise<Response> {
  const form = await Parameters.ofForm(visit);
  const token = form.required("token");
  // Walnut's own parameter, by which walnut.js signs a person out.
  if (form.optional("everywhere")) await parts.sessions.signOutEverywhere(token);
  const user = await userOf(parts, token).catch(() => undefined);
  await (user ? parts.sessions.end(String(user.claims.sid)) : parts.sessions.signOut(token));
  return privateJson({});
}
