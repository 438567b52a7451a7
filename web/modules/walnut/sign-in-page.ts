// The trip to the sign-in page and back: an authorization code with PKCE.
import { CLOUD, postForm, sessionIn, WalnutError } from "./server.ts";
import type { Session } from "./stored-session.ts";

const TRIP = "walnut sign-in";

interface PendingSignIn {
  site: string;
  state: string;
  verifier: string;
  from: string;
}

const here = (): string => location.origin + location.pathname;

function base64url(bytes: Uint8Array): string {
  return btoa(String.fromCharCode(...bytes))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");
}

const random = (): string => base64url(crypto.getRandomValues(new Uint8Array(32)));

export async function leaveForSignIn(site: string): Promise<void> {
  const pending: PendingSignIn = { site, state: random(), verifier: random(), from: location.href };
  const challenge = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(pending.verifier));
  sessionStorage.setItem(TRIP, JSON.stringify(pending));
  const query = new URLSearchParams({
    client_id: site,
    redirect_uri: here(),
    response_type: "code",
    scope: "email",
    state: pending.state,
    code_challenge: base64url(new Uint8Array(challenge)),
    code_challenge_method: "S256",
  });
  location.assign(`${CLOUD}/oauth/authorize?${query}`);
}

/** The new session, if this page load is the return from a trip that this tab began. */
export async function returnFromSignIn(site: string): Promise<Session | undefined> {
  const pending: PendingSignIn | null = JSON.parse(sessionStorage.getItem(TRIP) ?? "null");
  const answer = new URLSearchParams(location.search);
  if (pending?.site !== site || answer.get("state") !== pending.state) return undefined;
  const exchange = { grant_type: "authorization_code", client_id: site, redirect_uri: here() };
  sessionStorage.removeItem(TRIP);
  history.replaceState(history.state, "", pending.from);
  const code = answer.get("code");
  if (!code) throw new WalnutError(answer.get("error") ?? "", answer.get("error_description") ?? "sign-in failed");
  return sessionIn(await postForm("token", { ...exchange, code, code_verifier: pending.verifier }));
}
