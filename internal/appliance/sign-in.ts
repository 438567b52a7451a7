import type { Handler } from "../base/http/visit.ts";
import { webAsset } from "../base/http/web-page.ts";
import type { MailAccount } from "../base/net/mail.ts";
import { validate } from "../base/validate.ts";
import type { BuiltIn } from "../router/door.ts";
import { type CodeSender, mailSender, terminalSender } from "../sign-in/code-mail.ts";
import { EmailedCodes, type Realm } from "../sign-in/emailed-codes.ts";
import { serveIssuerPackage } from "../sign-in/issuer-package.ts";
import { issuerRoutes } from "../sign-in/issuer-routes.ts";
import { userRoutes } from "../sign-in/routes.ts";
import { Sessions } from "../sign-in/sessions.ts";
import { type CodeMail, signupAllows } from "../sites/sign-in-schema.ts";
import type { Site } from "../sites/site.ts";
import { dashboardEmailOf } from "../store/owner.ts";
import { ADMIN_AUDIENCE } from "../tokens/claims.ts";
import { canonicalEmail, userEmail } from "../tokens/email.ts";
import { IdTokens } from "../tokens/id-tokens.ts";
import type { Core } from "./core.ts";

const PROVIDER_PATH = /^\/(?:oauth\/|walnut\.js$|\.well-known\/(?:openid-configuration|jwks\.json)$)/;

/** Emailed codes for the dashboard, with the limits of a site's. Only the owner's address is ever mailed. */
export interface OwnerCodes {
  /** Resolves alike for any address. */
  send(email: string, clientIp: string): Promise<void>;
  /** Rejects with E_BAD_CODE unless this is the owner's address and its unused code. */
  redeem(email: string, code: string, clientIp: string): Promise<void>;
}

export interface SignIn {
  builtIns: ReadonlyMap<string, BuiltIn>;
  /** Serves the OpenID provider's paths at `cloud.<primary>`, and leaves the rest to `otherwise`. */
  cloud(otherwise: Handler): Handler;
  ownerCodes: OwnerCodes;
}

function sender({ mode, options }: Core, place: string, account?: MailAccount, settings?: CodeMail): CodeSender {
  return mode === "dev" ? terminalSender(place) : mailSender(place, account ?? options.mail, settings);
}

function siteRealm(core: Core, { name, settings }: Site): Realm {
  return {
    audience: name,
    admits: async (email) => !(await core.store.users.isDisabled(email)) && signupAllows(settings.signup, email),
    sender: () => sender(core, name.replaceAll("#", "/"), settings.mail, settings["code-mail"]),
  };
}

function ownerCodes(core: Core, codes: EmailedCodes): OwnerCodes {
  const realm: Realm = {
    audience: ADMIN_AUDIENCE,
    admits(email) {
      const owners = core.owner && dashboardEmailOf(core.owner);
      return owners !== undefined && email === canonicalEmail(owners);
    },
    // No daily cap, which visitors to the sites could spend. There is one address, and it has its own limits.
    sender: () => ({ send: sender(core, core.addresses.cloudHost).send }),
  };
  return {
    send: async (email, clientIp) => codes.send(realm, validate(userEmail, email), clientIp),
    redeem: async (email, code, clientIp) => codes.redeem(realm, validate(userEmail, email), code, clientIp),
  };
}

export async function wireSignIn(core: Core): Promise<SignIn> {
  const { store, tokens, addresses, sites, admin, lifecycle, peers } = core;
  const changed = async (): Promise<void> => void (await Promise.all([tokens.load(), peers.announce("tokens")]));
  peers.on("tokens", () => tokens.load());
  lifecycle.onReload(() => tokens.load());
  admin.add(userRoutes({ users: store.users, changed }));
  admin.add(issuerRoutes({ store, options: core.options, tokens, changed }));

  const codes = new EmailedCodes(store);
  const sessions = new Sessions(store, tokens, changed);
  const issuer = { codes, sessions, realmOf: (site: Site): Realm => siteRealm(core, site) };
  const idTokens = new IdTokens(store.signingKeys, () => addresses.cloud());
  const { authorizations, users } = store;
  const provider = { ...issuer, tokens, idTokens, addresses, sites, authorizations, users };
  return {
    builtIns: new Map([["issuer", (call, user, body) => serveIssuerPackage(issuer, call, user, body)]]),
    cloud: (otherwise) => (visit) =>
      PROVIDER_PATH.test(visit.path)
        ? import("../sign-in/oidc/provider.ts").then(({ serveProvider }) => serveProvider(provider, visit))
        : (webAsset(visit.path) ?? otherwise(visit)),
    ownerCodes: ownerCodes(core, codes),
  };
}
