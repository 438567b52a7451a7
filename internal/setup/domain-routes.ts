import * as v from "valibot";
import { route } from "../admin/route.ts";
import { WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { parseDomain } from "../base/readers/host.ts";
import { keys } from "../base/validate.ts";
import { emailAddress } from "../config/fields.ts";
import type { Layout } from "../config/layout.ts";
import type { Options } from "../config/options.ts";
import type { Addresses } from "../sites/addresses.ts";
import { reservedNames } from "../sites/route-table.ts";
import type { Sites } from "../sites/sites.ts";
import { withEmail } from "../store/owner.ts";
import type { Store } from "../store/store.ts";
import { requireAcmeConsent } from "./first-run.ts";
import { writeWelcomeSite } from "./welcome-site.ts";

const changeSchema = v.object({ domain: v.string(), previous: v.string(), dashboard: v.string() });

interface Parts {
  layout: Layout;
  options: Options;
  store: Store;
  sites: Sites;
  addresses: Addresses;
  reload(): Promise<void>;
}

export function domainRoutes({ layout, options, store, sites, addresses, reload }: Parts) {
  function refuseTakenNames(domain: string): void {
    sites.refresh();
    const taken = [...sites.table.sites.values()].find(({ host }) =>
      reservedNames(domain, sites.cloudLabel).includes(host),
    );
    if (!taken) return;
    throw new WalnutError(
      "E_CONFLICT",
      `Walnut would need ${taken.host} for itself; rename ${taken.source} first, or set the option cloud-label`,
    );
  }

  return [
    route({
      method: "GET",
      path: "/domain",
      summary: "Show the primary domain, and how many passkeys a change would lose",
      input: keys({}),
      output: v.object({ domain: v.optional(v.string()), passkeys: v.number() }),
      async handle() {
        const domain = addresses.primary;
        return { domain, passkeys: domain ? await store.passkeys.countAt(addresses.passkeyHost) : 0 };
      },
    }),
    route({
      method: "PUT",
      path: "/domain",
      summary: "Change the primary domain",
      input: keys({ domain: v.string(), email: v.optional(emailAddress), agreeTos: v.optional(v.boolean(), false) }),
      output: changeSchema,
      async handle({ domain: typed, email, agreeTos }, { user }) {
        const before = await store.owner.get();
        if (!before) throw new WalnutError("E_NOT_CONFIGURED", 'there is no domain yet; run "walnut setup"');
        const domain = parseDomain(typed);
        const owner = {
          ...withEmail(before, email, { local: !user }),
          domain,
          agreedTos: agreeTos || before.agreedTos,
        };
        requireAcmeConsent(owner, options);
        refuseTakenNames(domain);
        await store.owner.save(owner);
        writeWelcomeSite(layout, domain);
        await reload();
        log.info(`the primary domain is ${domain}`, { previous: before.domain });
        return { domain, previous: before.domain, dashboard: `${addresses.cloud()}/` };
      },
    }),
  ];
}
