// The authorization endpoint: an OpenID client as a destination of the sign-in page.

import { MINUTE, SECOND } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import type { Visit } from "../../base/http/visit.ts";
import { ANY_ORIGIN } from "../../sites/origin-schema.ts";
import { signupOf } from "../../sites/sign-in-schema.ts";
import type { Site } from "../../sites/site.ts";
import type { CloudSession } from "../../store/cloud-sessions.ts";
import type { Authorization } from "../../store/one-time-codes.ts";
import { canonicalEmail } from "../../tokens/email.ts";
import { digest, randomSecret } from "../secrets.ts";
import { type Destination, seeOther, serveStep, signInPage, silentEntry } from "../sign-in-page.ts";
import { clientNamed, scopesOf } from "./clients.ts";
import { OAuthError, Parameters } from "./parameters.ts";
import type { ProviderParts } from "./provider-parts.ts";

const AUTHORIZATION_LIFETIME = MINUTE;

/** Who is asking, and where the answer goes. Until these are known to be good, nothing is redirected. */
interface Caller {
  site: Site;
  redirectUri: string;
  state: string | undefined;
}

function allowedRedirect(parts: ProviderParts, site: Site, redirectUri: string): string {
  const { client } = site.settings;
  if (client) {
    if (client.redirects.includes(redirectUri)) return redirectUri;
    throw new OAuthError("invalid_request", "redirect_uri must be exactly one of client.redirects in the site's file");
  }
  const href = URL.parse(redirectUri)?.href ?? "";
  const named = site.settings.origins.filter((origin) => origin !== ANY_ORIGIN);
  const origins = [parts.addresses.origin(site.host, site.settings.port), ...named];
  const isAt = (origin: string): boolean => href.startsWith(`${origin}/`);
  const asked = URL.parse(href)?.origin ?? "";
  if (href.includes("#") || !(origins.some(isAt) || (isAt(asked) && parts.addresses.isOriginOf(site, asked)))) {
    throw new OAuthError("invalid_request", `redirect_uri must be at ${origins.join(" or ")}, and have no fragment`);
  }
  return href;
}

function callerOf(parts: ProviderParts, parameters: Parameters): Caller {
  const site = clientNamed(parts, parameters.required("client_id"));
  const redirectUri = allowedRedirect(parts, site, parameters.required("redirect_uri"));
  if ((parameters.optional("response_mode") ?? "query") !== "query") {
    throw new OAuthError("invalid_request", "response_mode must be query");
  }
  return { site, redirectUri, state: parameters.optional("state") };
}

function codeChallengeOf({ settings }: Site, parameters: Parameters): string | undefined {
  const [challenge, method] = [parameters.optional("code_challenge"), parameters.optional("code_challenge_method")];
  if (settings.client && !challenge && !method) return undefined;
  if (!challenge) {
    const unless = settings.client ? "with code_challenge_method" : "unless the site's file has client";
    throw new OAuthError("invalid_request", `code_challenge is required ${unless}`);
  }
  if (method === "S256" && /^[\w-]{43}$/.test(challenge)) return challenge;
  throw new OAuthError("invalid_request", "PKCE with code_challenge_method S256 is required");
}

function termsOf(site: Site, parameters: Parameters): Pick<Authorization, "codeChallenge" | "scope" | "nonce"> {
  for (const name of ["request", "request_uri"] as const) {
    if (parameters.optional(name)) throw new OAuthError(`${name}_not_supported`, `${name} is not supported`);
  }
  if (parameters.required("response_type") !== "code") {
    throw new OAuthError("unsupported_response_type", "response_type must be code");
  }
  const codeChallenge = codeChallengeOf(site, parameters);
  const asked = parameters.optional("scope")?.split(" ") ?? [];
  const scope = scopesOf(site)
    .filter((known) => asked.includes(known))
    .join(" ");
  if (asked.length > 0 && !scope) throw new OAuthError("invalid_scope", "scope must include openid or email");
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

function promptsOf(parameters: Parameters): string[] {
  const prompts = parameters.optional("prompt")?.split(" ") ?? [];
  if (prompts.includes("none") && prompts.length > 1) {
    throw new OAuthError("invalid_request", "prompt=none cannot be joined with another value");
  }
  return prompts;
}

/** How long ago, in milliseconds, the person may have proved who they are. */
function maxAgeOf(parameters: Parameters): number {
  const seconds = parameters.optional("max_age");
  if (seconds && !/^\d+$/.test(seconds)) throw new OAuthError("invalid_request", "max_age must be a number of seconds");
  if (promptsOf(parameters).includes("login")) return 0;
  return seconds ? Number(seconds) * SECOND : Number.POSITIVE_INFINITY;
}

async function destinationOf(parts: ProviderParts, caller: Caller, parameters: Parameters): Promise<Destination> {
  const { site, redirectUri } = caller;
  const [terms, maxAge] = [termsOf(site, parameters), maxAgeOf(parameters)];
  const hinted = await hintedSubject(parts, caller, parameters);
  const isAnother = async ({ email }: CloudSession): Promise<boolean> =>
    hinted !== undefined && hinted !== (await parts.store.users.subjectAt(email, site.name));
  const asksToChoose = promptsOf(parameters).some((prompt) => prompt === "consent" || prompt === "select_account");
  // Any app on a device can claim a scheme (RFC 8252, section 8.6).
  const isApp = !/^https?:/i.test(redirectUri);
  const expected = parameters.optional("login_hint");
  return {
    site,
    admits: signupOf(site.settings),
    isUnseen: promptsOf(parameters).includes("none"),
    wantsFreshProof: ({ signedInAt }) => Date.now() - signedInAt >= maxAge,
    wantsClick: async (session) =>
      asksToChoose ||
      isApp ||
      (expected !== undefined && canonicalEmail(expected) !== session.email) ||
      isAnother(session),
    async entryUrl(session) {
      if (await isAnother(session)) {
        const { fields } = new OAuthError("login_required", "another person signed in than id_token_hint names");
        return answerUrl(parts, caller, fields);
      }
      const code = randomSecret();
      const person = { email: session.email, authenticatedAt: session.signedInAt, cloudSession: session.id };
      const authorization = { ...terms, ...person, site: site.name, redirectUri };
      await parts.authorizations.add(digest(code), authorization, Date.now() + AUTHORIZATION_LIFETIME);
      return answerUrl(parts, caller, { code });
    },
  };
}

export async function authorize(parts: ProviderParts, visit: Visit): Promise<Response> {
  const { request, path, query } = visit;
  let caller: Caller | undefined;
  try {
    if (request.method === "POST") return seeOther(`${path}?${await Parameters.ofForm(visit)}`);
    const parameters = new Parameters(query);
    caller = callerOf(parts, parameters);
    const entry = await silentEntry(parts, visit, await destinationOf(parts, caller, parameters));
    if (entry) return seeOther(entry);
    // Never consent_required, which would tell a site that its visitor is signed in.
    if (promptsOf(parameters).includes("none")) throw new OAuthError("login_required", "the person must sign in");
    return signInPage();
  } catch (error) {
    if (!(error instanceof OAuthError)) throw error;
    if (caller) return seeOther(answerUrl(parts, caller, error.fields));
    const headers = { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" };
    return new Response(`This sign-in link does not work: ${error.message}.\n`, { status: 400, headers });
  }
}

export function authorizeStep(parts: ProviderParts, visit: Visit): Promise<Response> {
  return serveStep(parts, visit, async () => {
    try {
      const parameters = new Parameters(visit.query);
      return await destinationOf(parts, callerOf(parts, parameters), parameters);
    } catch (error) {
      throw error instanceof OAuthError ? new WalnutError("E_INVALID", error.message) : error;
    }
  });
}
