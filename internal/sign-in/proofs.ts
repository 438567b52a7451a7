// The ways in which a person proves who they are, as steps that the sign-in page and the account page share.
import * as v from "valibot";
import { tryRead } from "../base/errors.ts";
import { readJson } from "../base/http/request-body.ts";
import type { Visit } from "../base/http/visit.ts";
import { validate } from "../base/validate.ts";
import { signInEmail } from "../tokens/email.ts";
import type { Proof } from "./cloud-sessions.ts";
import { type EmailedCodes, type Realm, typedCode } from "./emailed-codes.ts";
import { privateJson } from "./issuer.ts";
import type { PasskeyParts } from "./passkeys/ceremonies.ts";
import { assertion } from "./passkeys/credentials.ts";

export interface ProofParts extends PasskeyParts {
  codes: EmailedCodes;
}

/** What the page offers. */
export interface Ways {
  code: boolean;
  passkey: boolean;
}

/** By name. Each answers `POST <the page's path>/<name>`. */
export type Steps = Record<string, () => Promise<Response>>;

export function canMail(realm: Realm): boolean {
  return tryRead(() => realm.sender()) !== undefined;
}

export async function waysInto({ store, addresses }: ProofParts, realm: Realm): Promise<Ways> {
  const code = canMail(realm);
  return { code, passkey: !code || (await store.passkeys.areUsedAt(addresses.passkeyHost)) };
}

export function proofSteps(
  parts: ProofParts,
  visit: Visit,
  realm: Realm,
  proven: (proof: Proof) => Promise<Response>,
): Steps {
  return {
    async code() {
      const { email } = validate(v.object({ email: signInEmail }), await readJson(visit));
      await parts.codes.send(realm, email, visit.clientIp);
      return privateJson({});
    },

    async finish() {
      const { email, code } = validate(v.object({ email: signInEmail, code: typedCode }), await readJson(visit));
      await parts.codes.redeem(realm, email, code, visit.clientIp);
      return proven({ email, method: "code" });
    },

    async challenge() {
      const { beginSignIn } = await import("./passkeys/ceremonies.ts");
      return privateJson(await beginSignIn(parts, "sites"));
    },

    async passkey() {
      const { credential } = validate(v.object({ credential: assertion }), await readJson(visit));
      const { finishSignIn } = await import("./passkeys/ceremonies.ts");
      const { id, holder } = await finishSignIn(parts, "sites", credential);
      return proven({ email: holder, method: "passkey", passkey: id });
    },
  };
}
