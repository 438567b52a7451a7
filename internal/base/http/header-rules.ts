import { SECOND } from "../clock.ts";
/** Headers to set, from a site file. A null value removes the header. */
export type HeaderRules = Readonly<Record<string, string | null>>;

function applyHeaderRules(headers: Headers, rules: HeaderRules): void {
  for (const name in rules) {
    const value = rules[name];
    if (typeof value === "string") headers.set(name, value);
    else headers.delete(name);
  }
}

const VARIES_BY_ENCODING = /accept-encoding/i;
const pinned = new WeakMap<Response, readonly string[]>();

/** Keeps a site's rules from headers that this reply needs as they are. */
export function pinHeaders(reply: Response, ...names: string[]): Response {
  pinned.set(reply, names);
  return reply;
}

export function applyReplyRules(reply: Response, rules: HeaderRules): void {
  const { headers } = reply;
  const kept = pinned.get(reply)?.map((name) => [name, headers.get(name)]);
  // Without it, a cache would send a compressed body to a client that cannot read it.
  const negotiated = VARIES_BY_ENCODING.test(headers.get("vary") ?? "");
  applyHeaderRules(headers, rules);
  if (kept) applyHeaderRules(headers, Object.fromEntries(kept));
  if (negotiated && !VARIES_BY_ENCODING.test(headers.get("vary") ?? "")) headers.append("vary", "Accept-Encoding");
}

/** The milliseconds that a Retry-After header asks for. A date counts from the reply's own, as our clock may be off. */
export function retryAfterIn(headers: Record<string, string | undefined>): number | undefined {
  const value = headers["retry-after"] ?? "";
  const wait = /^\d+$/.test(value)
    ? Number(value) * SECOND
    : Date.parse(value) - (Date.parse(headers.date ?? "") || Date.now());
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}
