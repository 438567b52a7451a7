import * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import type { Visit } from "../base/http/visit.ts";
import { validate } from "../base/validate.ts";
import type { Site } from "../sites/site.ts";
import type { User } from "../tokens/claims.ts";
import { signInEmail } from "../tokens/email.ts";
import { CODE_LIFETIME, typedCode } from "./emailed-codes.ts";
import { type Issuer, privateJson } from "./issuer.ts";

interface Call {
  visit: Visit;
  site: Site;
  path: string;
}

const codeRequest = v.object({ email: signInEmail });
const codeGrant = v.object({ email: signInEmail, code: typedCode });
const refreshGrant = v.object({ refresh_token: v.string() });

function requireMethod({ visit }: Call, allow: string): void {
  if (visit.request.method === allow) return;
  throw new WalnutError("E_METHOD_NOT_ALLOWED", `use ${allow}`, { headers: { allow } });
}

/** `/api/issuer/…` on every site with APIs. The api door has already checked the token and parsed the body. */
export async function serveIssuerPackage(
  { codes, sessions, realmOf }: Issuer,
  call: Call,
  user: User | null,
  body: unknown,
): Promise<Response> {
  const { visit, site, path } = call;
  switch (path) {
    case "/public/code": {
      requireMethod(call, "POST");
      await codes.send(realmOf(site), validate(codeRequest, body).email, visit.clientIp);
      return privateJson({ expires_in: CODE_LIFETIME / SECOND });
    }
    case "/public/token": {
      requireMethod(call, "POST");
      if (v.is(refreshGrant, body))
        return privateJson((await sessions.refreshWithoutSecret(site, body.refresh_token)).tokens);
      const { email, code } = validate(codeGrant, body);
      await codes.redeem(realmOf(site), email, code, visit.clientIp);
      return privateJson((await sessions.start(site, email, "email")).tokens);
    }
    case "/public/sign-out": {
      requireMethod(call, "POST");
      await sessions.signOut(validate(refreshGrant, body).refresh_token);
      return privateJson({});
    }
    case "/me":
      requireMethod(call, "GET");
      return privateJson({ ...user });
    default:
      throw new WalnutError("E_NOT_FOUND", "issuer has /public/code, /public/token, /public/sign-out and /me");
  }
}
