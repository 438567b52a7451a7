import { SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Capabilities } from "../capabilities/capability.ts";
import { overlay } from "../capabilities/config-layers.ts";
import { discardBody, type Parcel, RemoteError } from "../sandbox/channel.ts";
import type { Start } from "../sandbox/protocol.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { Grant } from "../sites/grant-schema.ts";
import type { Site } from "../sites/site.ts";
import type { Bundle, Bundles } from "./bundles.ts";
import { logOutput } from "./guest-output.ts";
import { type Errand, GuestProcess, NO_ERRAND } from "./guest-process.ts";
import { serveCapability } from "./serve-capability.ts";

const RESTAMP_AFTER = 500;
const MAX_BACKOFF = 30 * SECOND;
// A process that lived this long was not part of a crash loop.
const HEALTHY_AFTER = 30 * SECOND;

export interface InstanceParts {
  bundles: Bundles;
  capabilities: Capabilities;
  addresses: Addresses;
  /** Whether every package may run where the kernel cannot confine it, as in `walnut dev`. */
  trustAll: boolean;
  /** Every live process, of any instance. */
  running: Set<GuestProcess>;
  /** Throws if no further process may start. */
  makeRoom(): void;
}

/** One package on one site: started on first use, replaced when it changes, and restarted with backoff. */
export class Instance {
  /** Why the last process ended or did not start. */
  problem: string | undefined;
  process: GuestProcess | undefined;
  readonly packageId: string;
  readonly #parts: InstanceParts;
  #site: Site;
  #grant: Grant;
  #starting: Promise<GuestProcess> | undefined;
  #stamp: string | undefined;
  #stampedAt = -Infinity;
  #failures = 0;
  #notBefore = 0;

  constructor(parts: InstanceParts, site: Site, packageId: string, grant: Grant) {
    this.#parts = parts;
    this.#site = site;
    this.packageId = packageId;
    this.#grant = grant;
  }

  /** A changed grant holds at once, even for a process that is still finishing its requests. */
  update(site: Site, grant: Grant): void {
    if (!Bun.deepEquals(grant, this.#grant)) this.#startAfresh();
    this.#site = site;
    this.#grant = grant;
  }

  revoke(): void {
    this.#grant = { ...this.#grant, allow: [] };
    this.#startAfresh();
  }

  invoke(method: string, value: object, errand: Errand, body?: Parcel["body"]): Promise<Parcel> {
    this.#noticeChanges();
    if (this.process) return this.process.invoke(method, value, errand, body);
    this.#starting ??= this.#start().finally(() => {
      this.#starting = undefined;
    });
    return this.#starting.then((started) => started.invoke(method, value, errand, body));
  }

  #noticeChanges(): void {
    const now = performance.now();
    if (now < this.#stampedAt + RESTAMP_AFTER || this.#starting) return;
    const stamp = this.#parts.bundles.stamp(this.packageId, this.#stamp);
    this.#stampedAt = now;
    if (stamp !== this.#stamp) this.#startAfresh();
    this.#stamp = stamp;
  }

  #startAfresh(): void {
    this.process?.retire();
    this.process = undefined;
    this.#failures = 0;
    this.#notBefore = 0;
  }

  #fail(problem: string): void {
    this.problem = problem;
    // The first restart is immediate, so that one bad request costs the next caller nothing.
    const backoff = this.#failures++ === 0 ? 0 : Math.min(MAX_BACKOFF, 125 * 2 ** this.#failures);
    this.#notBefore = performance.now() + backoff;
    log.error(`${this.packageId} failed: ${problem}`, { site: this.#site.name, package: this.packageId });
  }

  async #start(): Promise<GuestProcess> {
    const wait = Math.ceil((this.#notBefore - performance.now()) / SECOND);
    if (wait > 0) {
      const message = `${this.packageId} keeps failing, and restarts in ${wait} s; the log has the cause`;
      throw new WalnutError("E_UNAVAILABLE", message, { headers: { "retry-after": String(wait) } });
    }
    const bundle = await this.#parts.bundles.get(this.packageId, this.#stamp).catch((error: unknown) => {
      this.#fail(messageOf(error));
      throw this.#couldNotStart();
    });
    // Nothing is awaited between making room and taking it.
    this.#parts.makeRoom();
    let guest: GuestProcess | undefined;
    try {
      const grant = this.#grant;
      guest = this.#spawn(bundle.manifest);
      const started = await guest.invoke("start", this.#greeting(bundle), NO_ERRAND, Buffer.from(bundle.code));
      discardBody(started);
      if (!started.value) log.warn(`${this.packageId} is running unconfined`, { site: this.#site.name });
      if (!Bun.deepEquals(grant, this.#grant)) guest.retire();
      else if (!guest.ended) this.process = guest;
      this.problem = undefined;
      return guest;
    } catch (error) {
      if (!guest?.ended) this.#fail(messageOf(error));
      guest?.stop();
      throw this.#couldNotStart();
    }
  }

  #couldNotStart(): WalnutError {
    return new WalnutError("E_PACKAGE_FAILED", `${this.packageId} could not start; the log has the cause`);
  }

  #greeting({ manifest, supplied }: Bundle): Start {
    return {
      site: this.#site.name,
      packageId: this.packageId,
      apiUrlPrefix: this.#parts.addresses.door(this.#site, "api", this.packageId),
      config: overlay(manifest.walnut.config, this.#grant.config),
      supplied,
      signedPaths: Object.keys(this.#grant.webhooks),
      trusted: this.#grant.trusted || this.#parts.trustAll,
    };
  }

  #spawn(manifest: Bundle["manifest"]): GuestProcess {
    const { packageId } = this;
    const { bundles, capabilities, running } = this.#parts;
    const startedAt = performance.now();
    const sourceMap = async (): Promise<string> => (await bundles.get(packageId, this.#stamp)).sourceMap;
    const guest = new GuestProcess({
      grant: this.#grant,
      serve: (method, input, body, { user, depth, onOutage }) =>
        serveCapability(
          capabilities,
          { site: this.#site, packageId, grant: this.#grant, manifest, user, depth },
          method,
          input,
          body,
        ).catch((error: unknown) => {
          if (error instanceof WalnutError && !(error instanceof RemoteError) && error.code === "E_UNAVAILABLE")
            onOutage?.(error);
          throw error;
        }),
      output: (stream) =>
        void logOutput(stream, { site: this.#site.name, package: packageId }, sourceMap).catch(() => {}),
      ended: (fault) => {
        running.delete(guest);
        if (this.process === guest) this.process = undefined;
        if (performance.now() - startedAt > HEALTHY_AFTER) this.#failures = 0;
        if (fault) this.#fail(fault);
      },
    });
    running.add(guest);
    return guest;
  }
}
