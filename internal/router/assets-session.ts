import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { bearerToken } from "../base/http/visit.ts";
import type { Site } from "../sites/site.ts";
import type { Tokens } from "../tokens/tokens.ts";

/** A `__Host-` cookie covers every path, so sites mounted on one host need a name each. */
function cookieName({ mount }: Site): string {
  return `__Host-walnut-session${mount && `-${Bun.hash.crc32(mount).toString(36)}`}`;
}

function settingCookie(site: Site, value: string, lifetime: number): Response {
  const maxAge = Math.ceil(lifetime / SECOND);
  const cookie = `${cookieName(site)}=${value}; Max-Age=${maxAge}; Path=/; HttpOnly; Secure; SameSite=Lax`;
  return new Response(null, { status: 204, headers: { "set-cookie": cookie, "cache-control": "no-store" } });
}

export function sessionCookie(request: Request, site: Site): string | undefined {
  return new Bun.CookieMap(request.headers.get("cookie") ?? "").get(cookieName(site)) || undefined;
}

/** `/session` trades a Bearer token for the cookie that lets `<img>` and links through. */
export async function serveSession(request: Request, site: Site, tokens: Tokens): Promise<Response> {
  if (request.method === "DELETE") return settingCookie(site, "", 0);
  if (request.method !== "POST") {
    throw new WalnutError("E_METHOD_NOT_ALLOWED", "use POST or DELETE", { headers: { allow: "POST, DELETE" } });
  }
  const bearer = bearerToken(request);
  if (!bearer) throw new WalnutError("E_NO_TOKEN", "send a token in an Authorization: Bearer header");
  const { token, lifetime } = await tokens.signCookie(await tokens.verify(bearer, site), site);
  return settingCookie(site, token, lifetime);
}
