// Passkeys and sessions as people see them: by the browser that they came from.
import * as v from "valibot";
import type { CloudSession } from "../store/cloud-sessions.ts";
import type { Passkey } from "../store/passkeys.ts";

// The first match wins, since each also claims to be those after it.
const BROWSERS = {
  Edge: /Edg/,
  Opera: /OPR\//,
  "Samsung Internet": /SamsungBrowser/,
  Firefox: /Firefox|FxiOS/,
  Chrome: /Chrome|CriOS/,
  Safari: /Safari/,
};
const SYSTEMS = {
  iPhone: /iPhone/,
  iPad: /iPad/,
  Android: /Android/,
  ChromeOS: /CrOS/,
  Windows: /Windows/,
  Mac: /Macintosh/,
  Linux: /Linux/,
};

/** Such as `Safari on iPhone`. It holds none of the client's own text. */
export function deviceOf(userAgent: string | null): string {
  const among = (names: Record<string, RegExp>): string | undefined =>
    Object.entries(names).find(([, pattern]) => pattern.test(userAgent ?? ""))?.[0];
  const [browser, system] = [among(BROWSERS), among(SYSTEMS)];
  return browser && system ? `${browser} on ${system}` : (browser ?? system ?? "Unknown device");
}

export const passkeySummary = v.object({
  id: v.string(),
  device: v.string(),
  host: v.pipe(v.string(), v.description("The only name at which it works")),
  createdAt: v.number(),
  usedAt: v.nullable(v.number()),
});

export const sessionSummary = v.object({
  id: v.string(),
  device: v.string(),
  method: v.pipe(v.string(), v.description("passkey or code")),
  clientIp: v.string(),
  signedInAt: v.number(),
  usedAt: v.number(),
});

export type PasskeySummary = v.InferOutput<typeof passkeySummary>;
export type SessionSummary = v.InferOutput<typeof sessionSummary>;

export function summarisePasskey({ id, device, host, createdAt, usedAt }: Passkey): PasskeySummary {
  return { id, device, host, createdAt, usedAt };
}

export function summariseSession({
  id,
  userAgent,
  method,
  clientIp,
  signedInAt,
  usedAt,
}: CloudSession): SessionSummary {
  return { id, device: deviceOf(userAgent), method, clientIp, signedInAt, usedAt };
}
