// How a browser gets a site's cookie: the site sends it to `cloud.`, which sends it back with a one-time code.
// As with PKCE, the code is good only beside a secret that the first step left in that browser.
import * as v from "valibot";
import { DAY, MINUTE } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { cookieValue, GATE_COOKIE, hostCookie } from "../base/http/cookies.ts";
import type { Visit } from "../base/http/visit.ts";
import { canonicalHost } from "../base/net/hostname.ts";
import { digest, randomSecret } from "../sign-in/secrets.ts";
import {
  type Destination,
  type PageParts,
  seeOther,
  serveStep,
  signInPage,
  silentEntry,
} from "../sign-in/sign-in-page.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { RouteTable } from "../sites/route-table.ts";
import type { Site } from "../sites/site.ts";
import type { Store } from "../store/store.ts";
import type { CookieParts, GateCookie } from "./gate-cookie.ts";

export interface EntryParts extends CookieParts {
  page: PageParts;
  store: Pick<Store, "authorizations" | "users">;
  sites: { readonly table: RouteTable };
  addresses: Addresses;
}

/** Below the site's mount. Service workers commonly leave a path that starts with `_` to the server. */
export const RETURN_PATH = "/_walnut/signed-in";
const VERIFIER_COOKIE = `${GATE_COOKIE}-verifier`;
const CODE_LIFETIME = MINUTE;

const querySchema = v.object({
  site: v.string(),
  host: v.optional(v.string()),
  to: v.pipe(v.string(), v.startsWith("/")),
  challenge: v.pipe(v.string(), v.regex(/^[\w-]{43}$/)),
});

/** No digest has a colon, so the token endpoint cannot redeem these codes, nor the gate those of OpenID clients. */
const storedAs = (code: string): string => `gate:${digest(code)}`;

function verifierOf(visit: Visit): string | undefined {
  return /^[\w-]{32}$/.exec(cookieValue(visit.header("cookie"), VERIFIER_COOKIE) ?? "")?.[0];
}

export function toSignIn({ addresses }: EntryParts, site: Site, visit: Visit): Response {
  // Several tabs may be on their way at once.
  const verifier = verifierOf(visit) ?? randomSecret();
  const query = new URLSearchParams({ site: site.name, to: visit.path + visit.query, challenge: digest(verifier) });
  if (visit.host !== site.host) query.set("host", visit.host);
  const headers = {
    location: `${addresses.cloud()}/sign-in?${query}`,
    "set-cookie": hostCookie(VERIFIER_COOKIE, verifier, DAY),
    "cache-control": "no-store",
  };
  return new Response(null, { status: 302, headers });
}

function isServedAt(table: RouteTable, site: Site, host: string): boolean {
  const route = canonicalHost(host) === host && !host.includes("*") ? table.route(host) : undefined;
  // A customer can point their domain elsewhere, and would then get the code.
  return (
    route?.door === "pages" &&
    !route.onDemand &&
    (host === site.host || route.mounts.some((mounted) => mounted === site))
  );
}

function destinationOf({ sites: { table }, addresses, store }: EntryParts, visit: Visit): Destination {
  const query = v.safeParse(querySchema, Object.fromEntries(new URLSearchParams(visit.query)));
  const site = query.success ? table.sites.get(query.output.site) : undefined;
  const admits = site?.settings.access?.people;
  if (!query.success || !site || !admits || !isServedAt(table, site, query.output.host ?? site.host)) {
    throw new WalnutError("E_NOT_FOUND", "this sign-in link does not lead to a private site; open the site again");
  }
  const { host = site.host, to, challenge } = query.output;
  const origin = addresses.origin(host, site.settings.port);
  return {
    site,
    admits,
    async entryUrl({ id, email, signedInAt }) {
      const [code, redirectUri] = [randomSecret(), new URL(origin + to).href];
      const terms = { site: site.name, redirectUri, codeChallenge: challenge, scope: "" };
      const person = { email, authenticatedAt: signedInAt, cloudSession: id };
      await store.authorizations.add(storedAs(code), { ...terms, ...person }, Date.now() + CODE_LIFETIME);
      return `${origin}${site.mount}${RETURN_PATH}?code=${code}`;
    },
  };
}

/** `/sign-in` at `cloud.`, and the steps below it. */
export async function serveSignIn(parts: EntryParts, visit: Visit): Promise<Response> {
  if (visit.path !== "/sign-in") return serveStep(parts.page, visit, () => destinationOf(parts, visit));
  const entry = await silentEntry(parts.page, visit, destinationOf(parts, visit));
  return entry ? seeOther(entry) : signInPage();
}

/** Trades a code for the cookie. A code that is old, used or another browser's only starts the sign-in again. */
export async function serveReturn(parts: EntryParts, site: Site, cookie: GateCookie, visit: Visit): Promise<Response> {
  const { store, addresses, sessions } = parts;
  const origin = addresses.origin(visit.host, site.settings.port);
  const key = storedAs(new URLSearchParams(visit.query).get("code") ?? "");
  const verifier = verifierOf(visit);
  const granted = await store.authorizations.get(key);
  if (granted?.site !== site.name || !granted.redirectUri.startsWith(`${origin}/`)) {
    return seeOther(`${origin}${site.mount}/`);
  }
  const [reply, claim] = [seeOther(granted.redirectUri), randomSecret()];
  if (!verifier || digest(verifier) !== granted.codeChallenge) return reply;
  const session =
    (await store.authorizations.claim(key, claim)) === claim && (await sessions.get(granted.cloudSession ?? ""));
  if (!session) return reply;
  await store.users.signIn(session.email, site.name, randomSecret());
  reply.headers.set("set-cookie", cookie.issue(visit.host, session));
  return reply;
}
