import { Admin } from "../admin/admin.ts";
import { WalnutError } from "../base/errors.ts";
import type { Observer } from "../base/http/visit.ts";
import { log } from "../base/log.ts";
import { Peers } from "../cluster/peers.ts";
import { trustExtraRoots } from "../config/extra-roots.ts";
import type { Layout } from "../config/layout.ts";
import { applyLiveOptions, type Loaded, type OptionSources } from "../config/load-options.ts";
import type { Options } from "../config/options.ts";
import type { Secrets } from "../config/secret-refs.ts";
import type { NetworkState } from "../monitoring/network.ts";
import { Addresses } from "../sites/addresses.ts";
import { SiteFiles } from "../sites/site-files.ts";
import { Sites } from "../sites/sites.ts";
import { openStore } from "../store/open.ts";
import type { Owner } from "../store/owner.ts";
import type { Membership } from "../store/relay.ts";
import type { Store } from "../store/store.ts";
import { Tokens } from "../tokens/tokens.ts";
import { Lifecycle } from "./lifecycle.ts";

/** `command` is a one-off command while the server is down. `dev` is `walnut dev`. */
export type Mode = "serve" | "command" | "dev";

/** What every feature is built on. Each file beside this one wires one feature to it. */
export class Core {
  readonly lifecycle = new Lifecycle();
  readonly peers = new Peers();
  /** Whether this is one of the extra processes of `--workers`. */
  readonly isWorker = process.argv[2] === "__worker";
  readonly admin = new Admin(() => import("./admin-routes.ts"));
  readonly addresses: Addresses;
  readonly observers: Observer[] = [];
  /** Each tells what keeps valid sites from working just now. */
  readonly troubles: (() => string[])[] = [];
  /** Each tells whether its feature, as now configured, needs more than Bun.serve can do. */
  readonly secondServerNeeds: (() => boolean)[] = [];
  /** Each tells how visitors find this machine, beyond its own ports. */
  readonly network: (() => Promise<NetworkState[]>)[] = [];
  readonly layout: Layout;
  readonly sites: Sites;
  readonly siteFiles: SiteFiles;
  readonly tokens: Tokens;
  /** Unset until setup. */
  owner: Owner | undefined;
  /** The relay that this Walnut has joined. */
  relay: Membership | undefined;
  /** One object for the life of the process. A reload changes its live options in place. */
  readonly options: Options;
  #keepsOptions = false;

  private constructor(
    readonly mode: Mode,
    readonly sources: OptionSources,
    { options, from, text, problem }: Loaded,
    readonly store: Store,
    /** Whether this is a command that only looks, and so must write nothing in the root. */
    readonly onlyLooks: boolean,
  ) {
    this.layout = sources.layout;
    this.options = options;
    const keepsLastGood = mode === "serve" && !this.isWorker;
    this.addresses = new Addresses(options["cloud-label"]);
    this.sites = new Sites(this.layout, keepsLastGood, options["cloud-label"]);
    // Options are not known to be good until their ports have opened.
    this.lifecycle.onStart(() => {
      this.#keepsOptions = keepsLastGood;
      if (keepsLastGood && text !== undefined) sources.keep(text);
    });
    if (from === "unguarded") this.admin.refuseChanges(new WalnutError("E_CONFLICT", String(problem)));
    this.siteFiles = new SiteFiles(this.layout, this.sites);
    this.tokens = new Tokens(store, () => this.addresses.cloud());
    this.troubles.push(() => [store.trouble() ?? []].flat());
    this.lifecycle.onStop(() => store.close());
    this.peers.on("reload", () => this.load());
    this.peers.on("sites", () => this.sites.refresh({ announced: true }));
  }

  static async open(sources: OptionSources, purpose: Mode | "look"): Promise<Core> {
    const mode = purpose === "look" ? "command" : purpose;
    const access = purpose === "serve" || purpose === "look" ? purpose : "change";
    const store = await openStore(sources.layout, sources.database(), access);
    const secrets = await store.secrets.values();
    const loaded = sources.loadWhatWorks(secrets);
    // A command may be the very one that shows the mistake, or fixes it, as `secret set` does.
    if (loaded.from === "unguarded" && mode !== "command") throw new WalnutError("E_INVALID", String(loaded.problem));
    if (loaded.options["ca-file"]) trustExtraRoots(loaded.options["ca-file"]);
    return new Core(mode, sources, loaded, store, purpose === "look");
  }

  /** Makes every process see what is now stored. */
  async reload(): Promise<void> {
    await Promise.all([this.load(), this.peers.announce("reload")]);
  }

  /** Reads the owner, the secrets, walnut.yml and the sites, in this process. */
  async load(): Promise<void> {
    // First, since it refuses a database that has been emptied or swapped.
    const owner = await this.store.owner.get();
    const secrets = await this.store.secrets.values();
    this.relay = await this.store.relay.membership();
    this.#reloadOptions(secrets);
    this.owner = owner;
    this.addresses.primary = this.owner?.domain;
    this.sites.load(this.owner?.domain, secrets);
    await this.lifecycle.reloaded();
  }

  /** The mistakes in walnut.yml and the site files, as they are now. */
  async problems(): Promise<string[]> {
    this.sites.refresh();
    // A failure of either shows among the troubles, and without the secrets walnut.yml cannot be validated.
    await this.store.ping().catch(() => {});
    const secrets = await this.store.secrets.values().catch((error: unknown) => {
      if (!this.store.trouble()) throw error;
    });
    const problem = secrets && this.sources.loadWhatWorks(secrets).problem;
    const inOptions = problem ? [problem] : this.sources.misnamed();
    return [...inOptions, ...this.sites.problems, ...this.troubles.flatMap((tell) => tell())];
  }

  #reloadOptions(secrets: Secrets): void {
    const { options, from, text, problem } = this.sources.loadWhatWorks(secrets);
    if (problem) log.warn(problem);
    // What is in force is better than a part of the file.
    if (from === "partial" || from === "unguarded") return;
    const fixed = applyLiveOptions(this.options, options);
    if (fixed.length > 0) log.warn(`restart Walnut to apply the change of ${fixed.join(", ")}`);
    if (fixed.includes("cloud-label")) log.warn("another cloud-label loses every passkey, since they belong to a name");
    if (this.#keepsOptions && text !== undefined) this.sources.keep(text);
  }
}
