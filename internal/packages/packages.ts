import { setImmediate } from "node:timers/promises";
import { codeOf, WalnutError } from "../base/errors.ts";
import type { Caller } from "../capabilities/capability.ts";
import type { Subscription } from "../capabilities/channels/hub.ts";
import { describeJob } from "../capabilities/events/timing.ts";
import { Blobs } from "../capabilities/files/blobs.ts";
import type { Layout } from "../config/layout.ts";
import type { Options } from "../config/options.ts";
import { type Body, discardBody, RemoteError } from "../sandbox/channel.ts";
import type { DoorRequest, HandlerCall } from "../sandbox/protocol.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { RouteTable } from "../sites/route-table.ts";
import type { StoredJob } from "../store/package-data/jobs.ts";
import type { Scope } from "../store/package-data/scope.ts";
import type { Store } from "../store/store.ts";
import type { Authority } from "../tokens/authority.ts";
import type { User } from "../tokens/claims.ts";
import { Background } from "./background.ts";
import { Bundles } from "./bundles.ts";
import type { CallContext } from "./guest-process.ts";
import { type InstanceStatus, Instances } from "./instances.ts";
import { LiveUpdates } from "./live-updates.ts";
import { checked, doorReply, handlerReply } from "./replies.ts";
import { capabilityServer } from "./serve-capability.ts";

interface PackagesParts {
  layout: Layout;
  store: Store;
  addresses: Addresses;
  options: Options;
  /** Whether this is `walnut dev`, where every package may run even if the kernel cannot confine it. */
  dev: boolean;
  /** Tells the other processes, one of which may be the one that runs jobs. */
  announceJob(): void;
  /** Tells the other processes of a channel's event. */
  announceEvent(event: string): Promise<void>;
}

export interface PackageReply {
  status: number;
  headers: [string, string][];
  body: Body | undefined;
  /** What to send in place of a body. Only the assets door gets one. */
  file?: { pathOnDisk: string; type: string; version: string };
  /** Opens the event stream that is to be sent in place of a body. */
  listen?(client: Pick<Subscription, "authority" | "ended">): ReadableStream<Uint8Array>;
}

/** The way into packages' code: requests, jobs, and calls from each other. */
export class Packages {
  readonly bundles: Bundles;
  /** The switch for running jobs. */
  readonly background: Background;
  readonly live: LiveUpdates;
  readonly #store: Store;
  readonly #folder: string;
  readonly #blobs: Blobs;
  readonly #instances: Instances;

  constructor({ layout, store, addresses, options, dev, announceJob, announceEvent }: PackagesParts) {
    this.bundles = new Bundles(layout);
    this.live = new LiveUpdates(announceEvent);
    this.#store = store;
    this.#folder = layout.rest;
    this.#blobs = new Blobs(layout.files, store.looseBlobs);
    this.background = new Background(store.jobs, this.#blobs, {
      mayRun: (scope) => this.#mayRunJobs(scope),
      run: (scope, job) => this.#runJob(scope, job),
    });
    const capabilities = capabilityServer({
      store,
      options,
      dev,
      blobs: this.#blobs,
      jobScheduled: () => {
        this.background.lookForJobs();
        announceJob();
      },
      broadcast: (event) => this.live.broadcast(event),
      runFunction: (...call) => this.#runFunction(...call),
    });
    const parts = { bundles: this.bundles, capabilities, addresses, trustAll: dev };
    this.#instances = new Instances(parts, options["max-packages"]);
  }

  /** Passes a request that has met its door's rules. */
  async fetch(
    siteName: string,
    packageId: string,
    request: DoorRequest,
    user: User | null,
    body?: Body,
    authority?: Authority,
  ): Promise<PackageReply> {
    // A package that fails for want of the database is not at fault, and its client should try again.
    let outage: WalnutError | undefined;
    const onOutage = (error: WalnutError): void => {
      outage = error;
    };
    const answer = await this.#instances
      .of(siteName, packageId)
      .fetch(request, { user, depth: 0, onOutage, authority }, body)
      .catch((error: unknown) => {
        // Neither the words nor the code of a guest's error are fit for its caller.
        if (!(error instanceof RemoteError)) throw error;
        throw outage ?? new WalnutError("E_PACKAGE_ERROR", `${packageId} threw an error`, { cause: error });
      });
    const head = checked(doorReply, answer, packageId);
    const excuse = head?.status === 500 ? outage : undefined;
    if (head && !head.file && !head.channels && !excuse)
      return { status: head.status, headers: head.headers, body: answer.body };
    discardBody(answer);
    if (excuse) throw excuse;
    if (head?.channels) {
      const listen = await this.#listening([siteName, packageId], request, head.channels, user?.id);
      return { status: 200, headers: head.headers, body: undefined, listen };
    }
    if (!head?.file) throw new WalnutError("E_NOT_FOUND", `${packageId} has nothing at this door`);
    if (request.door !== "assets" || !this.#instances.allows(siteName, packageId, "files")) {
      throw new WalnutError("E_BAD_REPLY", `${packageId} may send files only at the assets door, and if granted them`);
    }
    const file = await this.#store.files.get([siteName, packageId], head.file);
    if (!file) throw new WalnutError("E_NOT_FOUND", "there is no such file");
    const { blob, type } = file;
    return { ...head, body: undefined, file: { pathOnDisk: this.#blobs.pathOf(blob), type, version: blob } };
  }

  /** Follows a change of the site files. */
  sync(table: RouteTable): void {
    this.#instances.sync(table);
    this.background.sync(table, this.#folder);
  }

  /** Follows an install, a deploy or a rollback at the next request. */
  expectChanges(): void {
    this.#instances.expectChanges();
  }

  /** The packages that have been used since the server started. */
  list(): (InstanceStatus & { listeners: number })[] {
    return this.#instances.list().map((one) => ({ ...one, listeners: this.live.count([one.site, one.packageId]) }));
  }

  /** Deletes a package's documents, preferences, files, jobs and keys, on every site. */
  async forget(packageId: string): Promise<void> {
    this.#instances.revoke(packageId);
    while (await this.#store.packageData.forgetSome(packageId)) await setImmediate();
    await this.#blobs.sweep();
  }

  async stop(): Promise<void> {
    await this.background.stop();
    this.#instances.stop();
  }

  async #listening(
    scope: Scope,
    { door }: DoorRequest,
    channels: string[],
    userId: string | undefined,
  ): Promise<PackageReply["listen"]> {
    const isAllowed = (): boolean => this.#instances.allows(...scope, "channels");
    const refusal = (): WalnutError =>
      new WalnutError(
        "E_BAD_REPLY",
        `${scope[1]} may stream channels only at the api and assets doors, and if granted them`,
      );
    if (door === "webhooks" || !isAllowed()) throw refusal();
    const hub = await this.live.hub();
    const limit = this.#instances.grantOf(...scope)?.channels.listeners ?? 0;
    return ({ authority, ended }) => {
      const whileAllowed: Authority = () => (isAllowed() ? authority() : Promise.reject(refusal()));
      return hub.listen({ scope, channels, limit, userId, authority: whileAllowed, ended });
    };
  }

  async #run(siteName: string, packageId: string, call: HandlerCall, context: CallContext): Promise<unknown> {
    const answer = await this.#instances
      .of(siteName, packageId)
      .invoke("run", call, context)
      .catch((error: unknown) => {
        throw error instanceof RemoteError ? new WalnutError("E_PACKAGE_ERROR", error.message) : error;
      });
    discardBody(answer);
    const reply = checked(handlerReply, answer, packageId);
    if (!reply) throw new WalnutError("E_NOT_FOUND", `${packageId} exports no ${call.group}.${call.name}`);
    return reply.result;
  }

  #runFunction(caller: Caller, packageId: string, name: string, input: unknown): Promise<unknown> {
    const call: HandlerCall = { group: "functions", name, input, caller: { packageId: caller.packageId } };
    const { site, user, authority, depth = 0 } = caller;
    return this.#run(site.name, packageId, call, { user, authority, depth: depth + 1 });
  }

  #mayRunJobs([siteName, packageId]: Scope): boolean {
    return this.#instances.allows(siteName, packageId, "events");
  }

  async #runJob(scope: Scope, job: StoredJob): Promise<boolean> {
    if (!this.#mayRunJobs(scope)) return false;
    const call: HandlerCall = { group: "jobs", name: job.name, input: describeJob(job) };
    try {
      await this.#run(scope[0], scope[1], call, { user: null, depth: 0 });
      return true;
    } catch (error) {
      if (codeOf(error) === "E_UNAVAILABLE") return false;
      throw error;
    }
  }
}
