import type { Tokens } from "../../auth/tokens.ts";
import type { Addresses } from "../../sites/addresses.ts";
import type { RouteTable } from "../../sites/route-table.ts";
import type { Site } from "../../sites/site.ts";
import type { Store } from "../../store/store.ts";
import type { Issuer } from "../issuer.ts";
import { OAuthError } from "./oauth-error.ts";
import type { Parameters } from "./parameters.ts";

export interface ProviderParts extends Issuer {
  tokens: Tokens;
  addresses: Addresses;
  sites: { readonly table: RouteTable };
  authorizations: Store["authorizations"];
}

/** Every site is a public client, with its name for an id. */
export function clientOf({ sites }: ProviderParts, parameters: Parameters): Site {
  const site = sites.table.sites.get(parameters.required("client_id"));
  if (!site) throw new OAuthError("invalid_client", "client_id must be the name of a site on this server");
  return site;
}
