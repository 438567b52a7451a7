import * as v from "valibot";
import { ADMIN_AUDIENCE } from "../../auth/audience.ts";
import type { Tokens } from "../../auth/tokens.ts";
import { WalnutError } from "../../base/errors.ts";
import { suggestion } from "../../base/text.ts";
import { keys } from "../../base/validate.ts";
import { duration, text } from "../../config/fields.ts";
import type { Addresses } from "../../sites/addresses.ts";
import { parseSiteName } from "../../sites/site-name.ts";
import type { Sites } from "../../sites/sites.ts";
import { type AdminRoute, route } from "../route.ts";

interface Parts {
  tokens: Tokens;
  sites: Sites;
  addresses: Addresses;
}

export function tokenRoutes({ tokens, sites, addresses }: Parts): AdminRoute[] {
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
      summary: "Make a token for a site or for the admin API",
      input: keys({
        site: v.optional(text),
        admin: v.optional(v.boolean(), false),
        sub: v.optional(text, "owner"),
        ttl: v.optional(duration, "1h"),
      }),
      output: v.object({ token: v.string() }),
      async handle({ site, admin, sub, ttl }) {
        if (!addresses.primary) throw new WalnutError("E_NOT_CONFIGURED", 'there is no domain yet; run "walnut setup"');
        if (admin === (site !== undefined)) throw new WalnutError("E_INVALID", "give either site or admin");
        return { token: await tokens.sign(site ? siteNamed(site) : ADMIN_AUDIENCE, sub, ttl) };
      },
    }),
  ];
}
