import type { Session } from "./stored-session.ts";

/** Where this module was loaded from, which is the OpenID provider. */
export const CLOUD = new URL(import.meta.url).origin;

export class WalnutError extends Error {
  constructor(
    /** Such as `E_BAD_CODE`, or OAuth's `invalid_grant`. */
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** A reply's JSON, or else the error that it names. */
export async function read<Value>(reply: Response): Promise<Value> {
  const value = await reply.json().catch(() => undefined);
  if (reply.ok) return value;
  const { error, error_description } = Object(value);
  const message = error?.message ?? error_description ?? `the server answered with status ${reply.status}`;
  throw new WalnutError(error?.code ?? error ?? "E_UPSTREAM", message);
}

export function postForm(endpoint: "token" | "revoke", fields: Record<string, string>): Promise<Response> {
  return fetch(`${CLOUD}/oauth/${endpoint}`, { method: "POST", body: new URLSearchParams(fields) });
}

export async function sessionIn(reply: Response): Promise<Session> {
  const tokens = await read<{ access_token: string; refresh_token: string; expires_in: number }>(reply);
  const expiresAt = Date.now() + tokens.expires_in * 1000;
  return { accessToken: tokens.access_token, refreshToken: tokens.refresh_token, expiresAt };
}

export function claimsOf({ accessToken }: Session): { sub: string; email: string } {
  const base64 = (accessToken.split(".")[1] ?? "").replaceAll("-", "+").replaceAll("_", "/");
  return JSON.parse(new TextDecoder().decode(Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))));
}
