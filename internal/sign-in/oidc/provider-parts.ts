import type { RouteTable } from "../../sites/route-table.ts";
import type { Store } from "../../store/store.ts";
import type { IdTokens } from "../../tokens/id-tokens.ts";
import type { Tokens } from "../../tokens/tokens.ts";
import type { PageParts } from "../sign-in-page.ts";

export interface ProviderParts extends PageParts {
  tokens: Tokens;
  idTokens: IdTokens;
  sites: { readonly table: RouteTable };
  store: PageParts["store"] & Pick<Store, "sessions">;
  authorizations: Store["authorizations"];
  rateCounts(): {
    /** Counts a wrong guess, and throws E_RATE_LIMITED if its sender has made too many. */
    guessClientSecret(sender: string, isRight: boolean): void;
  };
}
