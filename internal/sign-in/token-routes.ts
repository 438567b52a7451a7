import * as v from "valibot";
import { route } from "../admin/route.ts";
import { DAY, HOUR } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { suggestion } from "../base/text.ts";
import { keys } from "../base/validate.ts";
import { duration, text } from "../config/fields.ts";
import { packageId } from "../config/package-id.ts";
import { parseSiteName, siteNameIn } from "../config/site-name.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { Sites } from "../sites/sites.ts";
import type { Store } from "../store/store.ts";
import type { AdminTokens, Scope } from "../tokens/admin-tokens.ts";
import type { Tokens } from "../tokens/tokens.ts";

const YEAR = 365 * DAY;

const tokenOptions = keys({
  site: v.optional(text),
  admin: v.optional(v.boolean(), false),
  deploy: v.optional(text),
  package: v.optional(packageId),
  metrics: v.optional(v.boolean(), false),
  sub: v.optional(v.pipe(text, v.maxLength(254, "must be at most 254 characters long")), "owner"),
  ttl: v.optional(v.pipe(duration, v.maxValue(10 * YEAR, "must be at most 10y"))),
});

const tokenRecord = v.object({
  id: v.string(),
  name: v.string(),
  scope: v.pipe(v.string(), v.description("admin, metrics, deploy:<site> or package:<id>")),
  createdAt: v.number(),
  expiresAt: v.number(),
  usedAt: v.nullable(v.number()),
});

interface Parts {
  tokens: Tokens;
  adminTokens: AdminTokens;
  records: Store["adminTokens"];
  sites: Sites;
  addresses: Addresses;
}

/** The site need not exist, since a first deploy makes it. */
function deployScope(typed: string): Scope {
  return `deploy:${siteNameIn(typed).name}`;
}

export function tokenRoutes({ tokens, adminTokens, records, sites, addresses }: Parts) {
  function siteNamed(typed: string): string {
    sites.refresh();
    const name = parseSiteName(typed)?.name;
    if (name && (sites.table.sites.has(name) || name === addresses.primary)) return name;
    throw new WalnutError(
      "E_NOT_FOUND",
      `there is no site "${typed}"${suggestion(typed, [...sites.table.sites.keys()])}`,
    );
  }

  return [
    route({
      method: "POST",
      path: "/tokens",
      summary: "Make a token for a site's APIs, the admin API, one site's or one package's deploys, or metrics",
      input: tokenOptions,
      output: v.object({ token: v.string(), id: v.optional(v.string()), expiresAt: v.number() }),
      async handle({ site, admin, deploy, package: id, metrics, sub, ttl }) {
        if (!addresses.primary) throw new WalnutError("E_NOT_CONFIGURED", 'there is no domain yet; run "walnut setup"');
        if ([site, admin, deploy, id, metrics].filter(Boolean).length !== 1) {
          throw new WalnutError("E_INVALID", "give one of site, admin, deploy, package and metrics");
        }
        // The limited kinds live in another machine's settings, where an hour would be useless.
        const lifetime = ttl ?? (deploy || id || metrics ? YEAR : HOUR);
        if (site) return { token: await tokens.sign(siteNamed(site), sub, lifetime), expiresAt: Date.now() + lifetime };
        if (id) return adminTokens.issue(sub, `package:${id}`, lifetime);
        return adminTokens.issue(sub, deploy ? deployScope(deploy) : metrics ? "metrics" : "admin", lifetime);
      },
    }),
    route({
      method: "GET",
      path: "/tokens",
      summary: "List the admin tokens that still work, dashboard sessions included",
      input: keys({}),
      output: v.array(tokenRecord),
      handle: () => records.list(),
    }),
    route({
      method: "DELETE",
      path: "/tokens/:id",
      summary: "Revoke an admin token",
      input: keys({ id: text }),
      output: v.object({ revoked: v.number() }),
      async handle({ id }) {
        if (await records.remove(id)) return { revoked: 1 };
        // The id is not quoted, as it may be a whole token that was pasted in its place.
        throw new WalnutError("E_NOT_FOUND", 'no admin token has that id; "walnut token list" shows the ids');
      },
    }),
  ];
}
