import { SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Caller } from "../capabilities/capability.ts";
import type { Grant } from "../capabilities/grant.ts";
import { overlay } from "../capabilities/scope.ts";
import { discardBody, type Payload, RemoteError } from "../sandbox/channel.ts";
import type { DoorRequest, Start } from "../sandbox/protocol.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { Site } from "../sites/site.ts";
import { BodyBudget } from "./body-budget.ts";
import type { Bundle, Bundles } from "./bundles.ts";
import { GuestOutput } from "./guest-output.ts";
import { type CallContext, GuestProcess, NO_CONTEXT } from "./guest-process.ts";
import type { ServeCapability } from "./serve-capability.ts";

const MAX_BACKOFF = 30 * SECOND;

/** The growing pause before a package that keeps failing is tried again. */
class Backoff {
  #failures = 0;
  #notBefore = 0;

  fail(): void {
    // The first restart is immediate, so that one bad request costs the next caller nothing.
    const pause = this.#failures++ === 0 ? 0 : Math.min(MAX_BACKOFF, 125 * 2 ** this.#failures);
    this.#notBefore = performance.now() + pause;
  }

  reset(): void {
    this.#failures = 0;
    this.#notBefore = 0;
  }

  refuseIfWaiting(packageId: string): void {
    const wait = Math.ceil((this.#notBefore - performance.now()) / SECOND);
    if (wait <= 0) return;
    const message = `${packageId} keeps failing, and restarts in ${wait} s; the log has the cause`;
    throw new WalnutError("E_UNAVAILABLE", message, { headers: { "retry-after": String(wait) } });
  }
}

const RESTAMP_AFTER = 500;
// A process that lived this long was not part of a crash loop.
const HEALTHY_AFTER = 30 * SECOND;

export interface InstanceParts {
  bundles: Bundles;
  capabilities: ServeCapability;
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
  process: GuestProcess | undefined;
  readonly packageId: string;
  readonly #parts: InstanceParts;
  #problem: string | undefined;
  #site: Site;
  #grant: Grant;
  #starting: Promise<GuestProcess> | undefined;
  #stamp: string | undefined;
  #stampedAt = -Infinity;
  readonly #bodies = new BodyBudget(() => this.#grant);
  readonly #backoff = new Backoff();
  /** For failures during a request without a token. It holds back only such requests, so a stranger locks no user out. */
  readonly #anonymousBackoff = new Backoff();
  #anonymousRequests = 0;

  constructor(parts: InstanceParts, site: Site, packageId: string, grant: Grant) {
    this.#parts = parts;
    this.#site = site;
    this.packageId = packageId;
    this.#grant = grant;
  }

  /** Why the last process ended or did not start, unless the package or its grant has changed since. */
  get problem(): string | undefined {
    if (this.#problem) this.#noticeChanges();
    return this.#problem;
  }

  /** A changed grant holds at once, even for a process that is still finishing its requests. */
  update(site: Site, grant: Grant): void {
    if (!Bun.deepEquals(grant, this.#grant)) this.#startAfresh();
    this.#site = site;
    this.#grant = grant;
  }

  /** The next call looks at the package's files, however lately they were looked at. */
  expectChanges(): void {
    this.#stampedAt = -Infinity;
  }

  revoke(): void {
    this.#grant = { ...this.#grant, allow: [] };
    this.#startAfresh();
  }

  /** Hands a request at a door to the package, once there is memory for its body. */
  fetch(request: DoorRequest, context: CallContext, body: Payload["body"]): Promise<Payload> {
    const anonymous = context.user === null;
    const send = (admitted: DoorRequest): Promise<Payload> =>
      anonymous ? this.#fetchAnonymously(admitted, context, body) : this.invoke("fetch", admitted, context, body);
    return this.#bodies.admit(request, body, anonymous, send, context.authority);
  }

  async #fetchAnonymously(request: DoorRequest, context: CallContext, body: Payload["body"]): Promise<Payload> {
    this.#noticeChanges();
    this.#anonymousBackoff.refuseIfWaiting(this.packageId);
    this.#anonymousRequests++;
    try {
      return await this.invoke("fetch", request, context, body);
    } finally {
      this.#anonymousRequests--;
    }
  }

  invoke(method: string, value: object, context: CallContext, body?: Payload["body"]): Promise<Payload> {
    this.#noticeChanges();
    if (this.process) return this.process.invoke(method, value, context, body);
    this.#starting ??= this.#start().finally(() => {
      this.#starting = undefined;
    });
    return this.#starting.then(async (started) => {
      await context.authority?.();
      return started.invoke(method, value, context, body);
    });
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
    this.#problem = undefined;
    this.#forgetFailures();
  }

  #forgetFailures(): void {
    this.#backoff.reset();
    this.#anonymousBackoff.reset();
  }

  #fail(problem: string, backoff = this.#backoff): void {
    this.#problem = problem;
    backoff.fail();
    log.error(`${this.packageId} failed: ${problem}`, { site: this.#site.name, package: this.packageId });
  }

  async #start(): Promise<GuestProcess> {
    this.#backoff.refuseIfWaiting(this.packageId);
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
      const started = await guest.invoke("start", this.#greeting(bundle), NO_CONTEXT, Buffer.from(bundle.code));
      discardBody(started);
      if (!started.value) log.warn(`${this.packageId} is running unconfined`, { site: this.#site.name });
      if (!Bun.deepEquals(grant, this.#grant)) guest.retire();
      else if (!guest.ended) this.process = guest;
      this.#problem = undefined;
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

  #caller(manifest: Bundle["manifest"], { user, depth, authority }: CallContext): Caller {
    const presentGrant = (): Grant => this.#grant;
    return {
      site: this.#site,
      packageId: this.packageId,
      manifest,
      user,
      authority,
      depth,
      get grant(): Grant {
        return presentGrant();
      },
    };
  }

  #spawn(manifest: Bundle["manifest"]): GuestProcess {
    const { packageId } = this;
    const { bundles, capabilities, running } = this.#parts;
    const startedAt = performance.now();
    const sourceMap = async (): Promise<string> => (await bundles.get(packageId, this.#stamp)).sourceMap;
    const output = new GuestOutput({ site: this.#site.name, package: packageId }, sourceMap);
    const guest = new GuestProcess({
      grant: this.#grant,
      serve: (method, input, body, context) =>
        capabilities(this.#caller(manifest, context), method, input, body).catch((error: unknown) => {
          if (error instanceof WalnutError && !(error instanceof RemoteError) && error.code === "E_UNAVAILABLE")
            context.onOutage?.(error);
          throw error;
        }),
      output: (stream) => void output.copy(stream).catch(() => {}),
      ended: (fault) => {
        const byStranger = this.process === guest && this.#anonymousRequests > 0;
        running.delete(guest);
        if (this.process === guest) this.process = undefined;
        if (performance.now() - startedAt > HEALTHY_AFTER) this.#forgetFailures();
        if (fault) this.#fail(fault, byStranger ? this.#anonymousBackoff : this.#backoff);
      },
    });
    running.add(guest);
    return guest;
  }
}
