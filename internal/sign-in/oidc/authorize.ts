// The authorization endpoint, and the two calls that its page makes. The page holds no state but its own query.
import * as v from "valibot";
import { MINUTE } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import { readJson } from "../../base/http/request-body.ts";
import type { Visit } from "../../base/http/visit.ts";
import { webFile } from "../../base/http/web-page.ts";
import { validate } from "../../base/validate.ts";
import { ANY_ORIGIN } from "../../sites/origin-schema.ts";
import type { Site } from "../../sites/site.ts";
import type { Authorization } from "../../store/one-time-codes.ts";
import { signInEmail } from "../../tokens/email.ts";
import { typedCode } from "../emailed-codes.ts";
import { privateJson } from "../issuer.ts";
import { digest, randomSecret } from "../secrets.ts";
import { OAuthError, Parameters } from "./parameters.ts";
import { clientOf, type ProviderParts } from "./provider-parts.ts";

export const SCOPES = ["openid", "email"];
const AUTHORIZATION_LIFETIME = MINUTE;

/** Who is asking, and where the answer goes. Until these are known to be good, nothing is redirected. */
interface Caller {
  site: Site;
  redirectUri: string;
  state: string | undefined;
}

function callerOf(parts: ProviderParts, parameters: Parameters): Caller {
  const site = clientOf(parts, parameters);
  const redirectUri = parameters.required("redirect_uri");
  const href = URL.parse(redirectUri)?.href ?? "";
  const named = site.settings.origins.filter((origin) => origin !== ANY_ORIGIN);
  const origins = [parts.addresses.origin(site.host, site.settings.port), ...named];
  if (href.includes("#") || !origins.some((origin) => href.startsWith(`${origin}/`))) {
    throw new OAuthError("invalid_request", `redirect_uri must be at ${origins.join(" or ")}, and have no fragment`);
  }
  if ((parameters.optional("response_mode") ?? "query") !== "query") {
    throw new OAuthError("invalid_request", "response_mode must be query");
  }
  return { site, redirectUri: href, state: parameters.optional("state") };
}

function termsOf(parameters: Parameters): Pick<Authorization, "codeChallenge" | "scope" | "nonce"> {
  for (const name of ["request", "request_uri"] as const) {
    if (parameters.optional(name)) throw new OAuthError(`${name}_not_supported`, `${name} is not supported`);
  }
  if (parameters.required("response_type") !== "code") {
    throw new OAuthError("unsupported_response_type", "response_type must be code");
  }
  const codeChallenge = parameters.required("code_challenge");
  if (parameters.optional("code_challenge_method") !== "S256" || !/^[\w-]{43}$/.test(codeChallenge)) {
    throw new OAuthError("invalid_request", "PKCE with code_challenge_method S256 is required");
  }
  if (parameters.optional("prompt")?.split(" ").includes("none")) {
    throw new OAuthError("login_required", "every sign-in needs an emailed code");
  }
  const asked = parameters.optional("scope")?.split(" ") ?? [];
  const scope = SCOPES.filter((known) => asked.includes(known)).join(" ");
  if (asked.length > 0 && !scope) throw new OAuthError("invalid_scope", `scope must include ${SCOPES.join(" or ")}`);
  return { codeChallenge, scope, nonce: parameters.optional("nonce") };
}

/** The only subject that may be signed in, if the client names one (OpenID Connect Core, section 3.1.2.2). */
async function hintedSubject(
  { idTokens }: ProviderParts,
  { site }: Caller,
  parameters: Parameters,
): Promise<string | undefined> {
  const hint = parameters.optional("id_token_hint");
  if (!hint) return undefined;
  const subject = await idTokens.subjectOf(hint, site.name);
  if (!subject) throw new OAuthError("invalid_request", "id_token_hint is not an ID token of this server and client");
  return subject;
}

function answerUrl({ addresses }: ProviderParts, { redirectUri, state }: Caller, fields: object): string {
  // `iss` tells a client of several providers which one is answering (RFC 9207).
  const answer = new URLSearchParams({ ...fields, ...(state && { state }), iss: addresses.cloud() });
  return `${redirectUri}${redirectUri.includes("?") ? "&" : "?"}${answer}`;
}

function seeOther(location: string): Response {
  return new Response(null, { status: 303, headers: { location, "cache-control": "no-store" } });
}

export async function showSignIn(parts: ProviderParts, visit: Visit): Promise<Response> {
  const { request, path, query } = visit;
  let caller: Caller | undefined;
  try {
    if (request.method === "POST") return seeOther(`${path}?${await Parameters.ofForm(visit)}`);
    const parameters = new Parameters(query);
    caller = callerOf(parts, parameters);
    termsOf(parameters);
    await hintedSubject(parts, caller, parameters);
    return webFile("login/index.html");
  } catch (error) {
    if (!(error instanceof OAuthError)) throw error;
    if (caller) return seeOther(answerUrl(parts, caller, error.fields));
    const headers = { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" };
    return new Response(`This sign-in link does not work: ${error.message}.\n`, { status: 400, headers });
  }
}

interface PageRequest {
  caller: Caller;
  terms: ReturnType<typeof termsOf>;
  hinted: string | undefined;
}

/** The page's calls carry its query, which is checked again: the site's file may have changed. */
async function pageRequest(parts: ProviderParts, { query }: Visit): Promise<PageRequest> {
  try {
    const parameters = new Parameters(query);
    const caller = callerOf(parts, parameters);
    return { caller, terms: termsOf(parameters), hinted: await hintedSubject(parts, caller, parameters) };
  } catch (error) {
    throw error instanceof OAuthError ? new WalnutError("E_INVALID", error.message) : error;
  }
}

export async function sendCode(parts: ProviderParts, visit: Visit): Promise<Response> {
  const { site } = (await pageRequest(parts, visit)).caller;
  const { email } = validate(v.object({ email: signInEmail }), await readJson(visit));
  await parts.codes.send(parts.realmOf(site), email, visit.clientIp);
  return privateJson({});
}

export async function finishSignIn(parts: ProviderParts, visit: Visit): Promise<Response> {
  const { caller, terms, hinted } = await pageRequest(parts, visit);
  const { site, redirectUri } = caller;
  const typed = validate(v.object({ email: signInEmail, code: typedCode }), await readJson(visit));
  await parts.codes.redeem(parts.realmOf(site), typed.email, typed.code, visit.clientIp);
  if (hinted && !(await parts.users.hasSubject(typed.email, site.name, hinted))) {
    const { fields } = new OAuthError("login_required", "another person signed in than id_token_hint names");
    return privateJson({ location: answerUrl(parts, caller, fields) });
  }
  const code = randomSecret();
  const authorization = { ...terms, site: site.name, redirectUri, email: typed.email, authenticatedAt: Date.now() };
  await parts.authorizations.add(digest(code), authorization, Date.now() + AUTHORIZATION_LIFETIME);
  return privateJson({ location: answerUrl(parts, caller, { code }) });
}
