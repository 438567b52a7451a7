import { randomBytes, timingSafeEqual } from "node:crypto";
import * as v from "valibot";
import { termsOfService } from "../acme/request.ts";
import { MINUTE, SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { parseDomain } from "../base/readers/host.ts";
import { visible } from "../base/readers/value.ts";
import { keys, respelled } from "../base/validate.ts";
import { preferredDirectory, tlsModeFor, tlsModeUnder } from "../certs/source.ts";
import type { CertificateStatus } from "../certs/status.ts";
import { emailAddress, toggle } from "../config/fields.ts";
import type { Layout } from "../config/layout.ts";
import type { Options } from "../config/options.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { Sites } from "../sites/sites.ts";
import type { Owner } from "../store/owner.ts";
import type { Store } from "../store/store.ts";
import { isWelcomeSitePromised, promiseWelcomeSite, writeWelcomeSite } from "./welcome-site.ts";

const WATCH_FOR = 30 * MINUTE;
const LOCAL_CA_WAIT = 10 * SECOND;

export const answersSchema = keys({
  domain: v.string(),
  // A form sends an empty field as empty text.
  email: v.nullish(v.pipe(v.string(), v.union([respelled(v.literal(""), visible), emailAddress]))),
  agreeTos: v.nullish(toggle, false),
  staging: v.nullish(toggle, false),
});

export const outcomeSchema = v.object({
  domain: v.string(),
  names: v.array(v.string()),
  loginUrl: v.nullable(v.string()),
});
export type Outcome = v.InferOutput<typeof outcomeSchema>;

interface FirstRunParts {
  layout: Layout;
  options: Options;
  store: Store;
  addresses: Addresses;
  sites: Sites;
  /** WALNUT_SETUP_TOKEN. */
  chosenToken: string | undefined;
  owner(): Owner | undefined;
  certificates(): CertificateStatus[];
  /** False for a command that runs while the server is down, which issues no certificate. */
  serving: boolean;
  /** Resolves once the other processes serve the certificates that this one does. */
  announced(): Promise<void>;
  /** Makes the running parts see what is now stored. */
  reload(): Promise<void>;
  /** Null for an IP address, which has no dashboard. */
  loginUrl(): Promise<string | null>;
}

export function alreadyConfigured(): WalnutError {
  return new WalnutError("E_ALREADY_CONFIGURED", "this Walnut is already set up");
}

export function requireAcmeConsent({ domain, email, agreedTos }: Owner, options: Options): void {
  if (tlsModeFor(domain, options.tls) !== "acme") return;
  if (!email) throw new WalnutError("E_INVALID", "email is required, as the contact for the certificate authority");
  if (agreedTos) return;
  throw new WalnutError("E_INVALID", "agreeTos must be true, to accept the certificate authority's terms");
}

/** Setup itself. The page, the init API and `walnut setup` all come here. */
export class FirstRun {
  readonly #parts: FirstRunParts;
  #terms: string | undefined;

  constructor(parts: FirstRunParts) {
    this.#parts = parts;
  }

  get domain(): string | undefined {
    return this.#parts.owner()?.domain;
  }

  get siteUrl(): string | undefined {
    return this.domain && `${this.#parts.addresses.origin(this.domain)}/`;
  }

  /** Until setup, and for a while after, so that the page can show certificates arriving. */
  get watchable(): boolean {
    const owner = this.#parts.owner();
    // Either way, since a clock that is set back must not open it again.
    return !owner || Math.abs(Date.now() - owner.configuredAt) < WATCH_FOR;
  }

  async token(): Promise<string> {
    const { chosenToken, store } = this.#parts;
    return chosenToken ?? store.settings.obtain("setup-token", () => randomBytes(18).toString("base64url"));
  }

  async accepts(token: string): Promise<boolean> {
    const digest = (text: string): Buffer => Bun.CryptoHasher.hash("sha256", text);
    return this.watchable && timingSafeEqual(digest(token), digest(await this.token()));
  }

  /** The CA's terms. It is not asked where no name could need it. */
  async terms(): Promise<string | undefined> {
    const { options } = this.#parts;
    const { domain } = this;
    if (tlsModeFor(domain ?? "example.com", options.tls) !== "acme") return undefined;
    this.#terms ??= await termsOfService(preferredDirectory(options, false));
    return this.#terms;
  }

  names(): Pick<CertificateStatus, "name" | "state" | "detail" | "challenge">[] {
    const all = this.domain ? this.#parts.certificates() : [];
    return all.map(({ name, state, detail, challenge }) => ({ name, state, detail, challenge }));
  }

  /** Completes a setup that was cut off after the domain was stored. */
  finish(): void {
    const { layout, sites } = this.#parts;
    if (!this.domain || !isWelcomeSitePromised(layout)) return;
    writeWelcomeSite(layout, this.domain);
    sites.refresh();
  }

  async configure({ domain: typed, email, agreeTos, staging }: v.InferOutput<typeof answersSchema>): Promise<Outcome> {
    const { layout, options, store, sites, reload, loginUrl } = this.#parts;
    if (this.domain) throw alreadyConfigured();
    const domain = parseDomain(typed);
    const owner = { domain, email: email || undefined, agreedTos: agreeTos, staging, configuredAt: Date.now() };
    requireAcmeConsent(owner, options);
    promiseWelcomeSite(layout);
    const won = await store.owner.claim(owner);
    if (won) writeWelcomeSite(layout, domain);
    await reload();
    if (!won) {
      this.finish();
      throw alreadyConfigured();
    }
    log.info(`set up for ${domain}`);
    await this.#localCertificates();
    return { domain, names: sites.table.names.map(({ name }) => name), loginUrl: await loginUrl() };
  }

  /** They take a moment only, and a script's next request verifies them. Another process may be the one to issue. */
  async #localCertificates(): Promise<void> {
    const { serving, options, certificates, announced } = this.#parts;
    if (!serving) return;
    const isComing = ({ name, state }: CertificateStatus): boolean =>
      state !== "ready" && state !== "failed" && tlsModeUnder(this.domain, name, options) === "local";
    const deadline = performance.now() + LOCAL_CA_WAIT;
    while (certificates().some(isComing) && performance.now() < deadline) await Bun.sleep(20);
    await announced();
  }
}
