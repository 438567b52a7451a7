import type { RouteTable } from "../../sites/route-table.ts";
import type { Site } from "../../sites/site.ts";
import type { Store } from "../../store/store.ts";
import type { IdTokens } from "../../tokens/id-tokens.ts";
import type { Tokens } from "../../tokens/tokens.ts";
import type { PageParts } from "../sign-in-page.ts";
import { OAuthError, type Parameters } from "./parameters.ts";

export interface ProviderParts extends PageParts {
  tokens: Tokens;
  idTokens: IdTokens;
  sites: { readonly table: RouteTable };
  authorizations: Store["authorizations"];
}

/** Every site is a public client, with its name for an id. */
export function clientOf({ sites, addresses }: ProviderParts, parameters: Parameters): Site {
  const id = parameters.required("client_id");
  // Under `walnut dev`, a page of example.com knows itself as example.com.localhost.
  const deployed = addresses.scheme === "http" ? id.replace(/\.localhost(?=#|$)/, "") : id;
  const site = sites.table.sites.get(id) ?? sites.table.sites.get(deployed);
  if (!site) throw new OAuthError("invalid_client", "client_id must be the name of a site on this server");
  return site;
}
