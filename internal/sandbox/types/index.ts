// What packages import from "walnut". These files hold types alone, and import only each other.
import type { Data } from "./data.ts";
import type { Outside } from "./outside.ts";

export type * from "./data.ts";
export type * from "./outside.ts";

export interface User {
  /** Stable, and distinct for each issuer and subject. */
  id: string;
  claims: Record<string, unknown>;
}

/** A capability that the grant does not allow rejects with an error whose `code` is `E_NOT_GRANTED`. */
export interface Env extends Outside {
  /** The site's name, such as `example.com`. */
  site: string;
  packageId: string;
  /** The public URL of this package's API, with no final slash. */
  apiUrlPrefix: string;
  /** The package's defaults, overlaid with the grant's `config`. */
  config: Record<string, unknown>;
  /** Null under /public/ when no token was sent. */
  user: User | null;
  data: Data;
}
