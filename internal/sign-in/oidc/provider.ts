import { WalnutError } from "../../base/errors.ts";
import { errorReply } from "../../base/http/error-reply.ts";
import type { Visit } from "../../base/http/visit.ts";
import { webFile } from "../../base/http/web-page.ts";
import { privateJson } from "../issuer.ts";
import { serveSignOut } from "../sign-in-page.ts";
import { authorize, authorizeStep } from "./authorize.ts";
import { SCOPES } from "./clients.ts";
import { OAuthError } from "./parameters.ts";
import type { ProviderParts } from "./provider-parts.ts";
import { GRANTS, grantTokens, revoke, userInfo } from "./token-endpoints.ts";

interface Endpoint {
  methods: string[];
  /** Whether scripts of any origin may call it. None of these reads a cookie, so an origin gains nothing by it. */
  open?: true;
  serve(parts: ProviderParts, visit: Visit): Response | Promise<Response>;
}

function discovery({ addresses }: ProviderParts): Response {
  const issuer = addresses.cloud();
  return Response.json({
    issuer,
    authorization_endpoint: `${issuer}/oauth/authorize`,
    token_endpoint: `${issuer}/oauth/token`,
    userinfo_endpoint: `${issuer}/oauth/userinfo`,
    revocation_endpoint: `${issuer}/oauth/revoke`,
    jwks_uri: `${issuer}/.well-known/jwks.json`,
    scopes_supported: SCOPES,
    claims_supported: ["sub", "email", "email_verified", "auth_time", "name", "preferred_username", "groups"],
    response_types_supported: ["code"],
    response_modes_supported: ["query"],
    grant_types_supported: [...GRANTS.keys()],
    subject_types_supported: ["pairwise"],
    id_token_signing_alg_values_supported: ["RS256"],
    code_challenge_methods_supported: ["S256"],
    token_endpoint_auth_methods_supported: ["none", "client_secret_basic", "client_secret_post"],
    revocation_endpoint_auth_methods_supported: ["none"],
    authorization_response_iss_parameter_supported: true,
    request_uri_parameter_supported: false,
  });
}

async function keySet({ tokens, idTokens }: ProviderParts): Promise<Response> {
  return Response.json({ keys: [...tokens.publicKeys().keys, ...(await idTokens.publicKeys())] });
}

const READ = ["GET", "HEAD"];

const ENDPOINTS: Record<string, Endpoint> = {
  "/.well-known/openid-configuration": { methods: READ, open: true, serve: discovery },
  "/.well-known/jwks.json": { methods: READ, open: true, serve: keySet },
  "/walnut.js": { methods: READ, open: true, serve: () => webFile("modules/walnut.js") },
  "/oauth/authorize": { methods: [...READ, "POST"], serve: authorize },
  "/sign-out": { methods: [...READ, "POST"], serve: serveSignOut },
  "/oauth/token": { methods: ["POST"], open: true, serve: grantTokens },
  "/oauth/userinfo": { methods: ["GET", "POST"], open: true, serve: userInfo },
  "/oauth/revoke": { methods: ["POST"], open: true, serve: revoke },
};

function oauthRefusal({ fields, status }: OAuthError): Response {
  const reply = privateJson(fields, status);
  if (status === 401) reply.headers.set("www-authenticate", 'Basic realm="OpenID clients"');
  return reply;
}

async function answer(parts: ProviderParts, visit: Visit, { methods, open, serve }: Endpoint): Promise<Response> {
  const { method } = visit.request;
  const allow = methods.join(", ");
  if (open && method === "OPTIONS") {
    const headers = { "access-control-allow-methods": allow, "access-control-allow-headers": "authorization, *" };
    return new Response(null, { status: 204, headers });
  }
  try {
    if (!methods.includes(method))
      throw new WalnutError("E_METHOD_NOT_ALLOWED", `use ${allow}`, { headers: { allow } });
    return await serve(parts, visit);
  } catch (error) {
    if (error instanceof OAuthError) return oauthRefusal(error);
    const reply = errorReply(error);
    // RFC 6750, section 3.1: by this a client knows to refresh.
    const refused = error instanceof WalnutError && error.code === "E_BAD_TOKEN";
    if (refused) reply.headers.set("www-authenticate", 'Bearer error="invalid_token"');
    return reply;
  }
}

/** The OpenID provider at `cloud.<primary>`. */
export async function serveProvider(parts: ProviderParts, visit: Visit): Promise<Response> {
  if (visit.path.startsWith("/oauth/authorize/")) return authorizeStep(parts, visit);
  const endpoint = ENDPOINTS[visit.path];
  if (!endpoint) throw new WalnutError("E_NOT_FOUND", "/.well-known/openid-configuration lists the endpoints");
  const reply = await answer(parts, visit, endpoint);
  if (endpoint.open) reply.headers.set("access-control-allow-origin", "*");
  return reply;
}
