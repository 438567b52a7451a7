import type { RateCounts } from "../access/rate-counts.ts";
import { messageOf } from "../base/errors.ts";
import type { Handler } from "../base/http/visit.ts";
import { webAsset } from "../base/http/web-page.ts";
import { log } from "../base/log.ts";
import type { MailAccount } from "../base/net/mail.ts";
import { validate } from "../base/validate.ts";
import type { BuiltIn } from "../router/door.ts";
import { CloudSessions } from "../sign-in/cloud-sessions.ts";
import { type CodeSender, mailSender, terminalSender } from "../sign-in/code-mail.ts";
import { EmailedCodes, type Realm } from "../sign-in/emailed-codes.ts";
import { serveIssuerPackage } from "../sign-in/issuer-package.ts";
import { strandedPasskeys } from "../sign-in/passkeys/stranded.ts";
import { Sessions } from "../sign-in/sessions.ts";
import type { PageParts } from "../sign-in/sign-in-page.ts";
import { type CodeMail, isListed, type PeopleRules, signupOf } from "../sites/sign-in-schema.ts";
import type { Site } from "../sites/site.ts";
import { dashboardEmailOf } from "../store/owner.ts";
import { ADMIN_AUDIENCE } from "../tokens/claims.ts";
import { canonicalEmail, userEmail } from "../tokens/email.ts";
import { IdTokens } from "../tokens/id-tokens.ts";
import type { Core } from "./core.ts";

const PROVIDER_PATH = /^\/(?:oauth\/|sign-out$|walnut\.js$|\.well-known\/(?:openid-configuration|jwks\.json)$)/;

const ACCOUNT_PATH = /^\/(?:account|invitation)(?:\/[a-z-]+)?$/;

/** Emailed codes for the dashboard, with the limits of a site's. Only the owner's address is ever mailed. */
export interface OwnerCodes {
  /** Resolves alike for any address. */
  send(email: string, clientIp: string): Promise<void>;
  /** Rejects with E_BAD_CODE unless this is the owner's address and its unused code. */
  redeem(email: string, code: string, clientIp: string): Promise<void>;
}

export interface SignIn {
  builtIns: ReadonlyMap<string, BuiltIn>;
  /** Serves the OpenID provider and the account page at `cloud.<primary>`, and leaves the rest to `otherwise`. */
  cloud(otherwise: Handler): Handler;
  ownerCodes: OwnerCodes;
  page: PageParts;
  /** Adds to what each process reads again when a session or a person changes. */
  onChange(read: () => Promise<void>): void;
}

function sender({ mode, options, owner }: Core, place: string, account?: MailAccount, settings?: CodeMail): CodeSender {
  return mode === "dev" ? terminalSender(place) : mailSender(place, account ?? options.mail, settings, owner?.domain);
}

function siteRealm(core: Core, { name, settings }: Site, rules: PeopleRules = signupOf(settings)): Realm {
  return {
    audience: name,
    async admits(email) {
      const person = await core.store.users.person(email);
      return !person.disabled && isListed(rules, person);
    },
    sender: () => sender(core, name.replaceAll("#", "/"), settings.mail, settings["code-mail"]),
  };
}

/** The account page mails only those whom the server knows. */
function accountRealm(core: Core): Realm {
  const { users } = core.store;
  return {
    audience: "the account page",
    admits: async (email) => (await users.has(email)) && !(await users.person(email)).disabled,
    sender: () => sender(core, core.addresses.cloudHost),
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

/** Signs out of a site whoever is taken off its list. */
function followLists({ sites, lifecycle, isWorker }: Core, sessions: Sessions): void {
  const seen = new WeakSet<Site>();
  function follow(): void {
    const changed = [...sites.table.sites.values()].filter((site) => !seen.has(site));
    for (const site of changed) seen.add(site);
    sessions.endUnlisted(changed).catch((error: unknown) => {
      for (const site of changed) seen.delete(site);
      log.warn("those taken off a site's list keep their tokens until these expire", { cause: messageOf(error) });
    });
  }
  lifecycle.onStart(() => {
    if (isWorker) return;
    sites.onChange(follow);
    follow();
  });
}

/** By the `cloud-label` that the next start will have. A failing database is reported elsewhere. */
export async function passkeyWarnings({ store, sources, owner, mode }: Core): Promise<string[]> {
  if (!owner || mode === "dev" || store.trouble()) return [];
  const label = sources.loadWhatWorks(await store.secrets.values()).options["cloud-label"];
  return strandedPasskeys(store.passkeys, `${label}.${owner.domain}`);
}

export async function wireSignIn(core: Core, rateCounts: () => RateCounts): Promise<SignIn> {
  const { store, tokens, addresses, sites, admin, lifecycle, peers } = core;
  const readers = [() => tokens.load()];
  const load = async (): Promise<void> => void (await Promise.all(readers.map((read) => read())));
  const changed = async (): Promise<void> => void (await Promise.all([load(), peers.announce("tokens")]));
  peers.on("tokens", load);
  lifecycle.onReload(load);
  const sessions = new Sessions(store, tokens, changed);
  followLists(core, sessions);
  lifecycle.onStart(async () => {
    // A warning must not stop a start.
    for (const warning of core.isWorker ? [] : await passkeyWarnings(core).catch(() => [])) log.warn(warning);
  });
  const personChanged = (): Promise<void> => changed().then(() => sessions.endUnlisted(sites.table.sites.values()));
  admin.add((routes) => routes.userRoutes({ users: store.users, changed: personChanged }));
  admin.add((routes) => routes.personalDataRoutes(store, personChanged));
  admin.add((routes) => routes.issuerRoutes({ store, options: core.options, tokens, changed }));

  const codes = new EmailedCodes(store);
  const issuer = { codes, sessions, realmOf: (site: Site, rules?: PeopleRules): Realm => siteRealm(core, site, rules) };
  const page = { ...issuer, cloudSessions: new CloudSessions(store, changed), store, addresses };
  admin.add((routes) => routes.personRoutes({ ...page, changed: personChanged }));
  const account = { ...page, sites, realm: accountRealm(core) };
  const idTokens = new IdTokens(store.signingKeys, () => addresses.cloud());
  const provider = { ...page, tokens, idTokens, sites, rateCounts, authorizations: store.authorizations };
  return {
    builtIns: new Map([["issuer", (call, user, body) => serveIssuerPackage(issuer, call, user, body)]]),
    cloud: (otherwise) => (visit) => {
      if (PROVIDER_PATH.test(visit.path)) {
        return import("../sign-in/oidc/provider.ts").then(({ serveProvider }) => serveProvider(provider, visit));
      }
      if (ACCOUNT_PATH.test(visit.path)) {
        return import("../sign-in/account-page.ts").then(({ serveAccount }) => serveAccount(account, visit));
      }
      return webAsset(visit.path) ?? otherwise(visit);
    },
    ownerCodes: ownerCodes(core, codes),
    page,
    onChange: (read) => void readers.push(read),
  };
}
