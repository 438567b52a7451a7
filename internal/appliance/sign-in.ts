import { WalnutError } from "../base/errors.ts";
import type { Handler } from "../base/visit.ts";
import type { BuiltIn } from "../router/door.ts";
import type { Core } from "./core.ts";

/** Emailed codes for the dashboard, with the limits of a site's. Only the owner's address is ever mailed. */
export interface OwnerCodes {
  /** Resolves alike for any address. */
  send(email: string, clientIp: string): Promise<void>;
  /** Rejects with E_BAD_CODE unless this is the owner's address and its unused code. */
  redeem(email: string, code: string): Promise<void>;
}

export interface SignIn {
  builtIns: ReadonlyMap<string, BuiltIn>;
  /** Serves the OpenID provider's paths at `cloud.<primary>`, and leaves the rest to `otherwise`. */
  cloud(otherwise: Handler): Handler;
  ownerCodes: OwnerCodes;
}

export async function wireSignIn(_core: Core): Promise<SignIn> {
  const refuse = (): Promise<void> => Promise.reject(new WalnutError("E_UNAVAILABLE", "sign-in is not built yet"));
  return { builtIns: new Map(), cloud: (otherwise) => otherwise, ownerCodes: { send: refuse, redeem: refuse } };
}
