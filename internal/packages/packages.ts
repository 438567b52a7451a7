import * as v from "valibot";
import type { User } from "../auth/user.ts";
import { codeOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Body } from "../sandbox/channel.ts";
import type { DoorRequest } from "../sandbox/protocol.ts";
import type { RouteTable } from "../sites/route-table.ts";
import type { Site } from "../sites/site.ts";
import type { Bundles } from "./bundles.ts";
import { Instance, type InstanceParts } from "./instance.ts";

const MAX_RUNNING = 64;
// Failures that the host itself established, and whose message is fit for the package's caller.
const HOST_VERDICTS = ["E_PACKAGE_FAILED", "E_UNAVAILABLE", "E_TIMEOUT"];

export interface PackageReply {
  status: number;
  headers: [string, string][];
  body: Body | undefined;
}

export interface InstanceStatus {
  site: string;
  packageId: string;
  running: boolean;
  memory?: number;
  problem?: string;
}

const replySchema = v.object({
  status: v.pipe(v.number(), v.integer(), v.minValue(200), v.maxValue(599)),
  headers: v.pipe(v.array(v.strictTuple([v.string(), v.pipe(v.string(), v.maxLength(16_384))])), v.maxLength(100)),
});

/** Every package that some site has granted, each in its own process. */
export class Packages {
  readonly #parts: InstanceParts;
  /** By site name, then by package id. */
  readonly #instances = new Map<string, Map<string, Instance>>();

  constructor(parts: Omit<InstanceParts, "running" | "makeRoom">) {
    this.#parts = { ...parts, running: new Set(), makeRoom: () => this.#makeRoom() };
  }

  get bundles(): Bundles {
    return this.#parts.bundles;
  }

  /** Passes a request that has met its door's rules. */
  async fetch(
    site: Site,
    packageId: string,
    request: DoorRequest,
    user: User | null,
    body?: Body,
  ): Promise<PackageReply> {
    const answer = await this.#instance(site, packageId)
      .invoke("fetch", request, user, body)
      .catch((error: unknown) => {
        const code = codeOf(error) ?? "";
        if (HOST_VERDICTS.includes(code)) throw error;
        if (code === "E_NOT_FOUND") throw new WalnutError("E_NOT_FOUND", `${packageId} has nothing at this door`);
        throw new WalnutError("E_PACKAGE_ERROR", `${packageId} threw an error`, { cause: error });
      });
    const head = v.safeParse(replySchema, answer.value);
    if (head.success) return { ...head.output, body: answer.body };
    if (answer.body instanceof ReadableStream) void answer.body.cancel();
    log.warn("the package's reply has an impossible status, or too many or too long headers", { package: packageId });
    throw new WalnutError("E_BAD_REPLY", `${packageId} gave a malformed reply`);
  }

  /** Follows a change of the site files. */
  sync(table: RouteTable): void {
    for (const [name, instances] of this.#instances) {
      const site = table.sites.get(name);
      for (const [packageId, instance] of instances) {
        const grant = site?.grants.get(packageId);
        if (site && grant) instance.update(site, grant);
        else if (instances.delete(packageId)) instance.revoke();
      }
      if (instances.size === 0) this.#instances.delete(name);
    }
  }

  /** The packages that have been used since the server started. */
  list(): InstanceStatus[] {
    return [...this.#instances].flatMap(([site, instances]) =>
      [...instances.values()].map(({ packageId, process, problem }) => {
        return { site, packageId, running: process !== undefined, memory: process?.memory, problem };
      }),
    );
  }

  stop(): void {
    for (const guest of this.#parts.running) guest.stop();
  }

  #instance(site: Site, packageId: string): Instance {
    const known = this.#instances.get(site.name)?.get(packageId);
    if (known) return known;
    const grant = site.grants.get(packageId);
    if (!grant) throw new WalnutError("E_NOT_FOUND", `${site.name} has not granted ${packageId}`);
    const instance = new Instance(this.#parts, site, packageId, grant);
    this.#instances.set(site.name, (this.#instances.get(site.name) ?? new Map()).set(packageId, instance));
    return instance;
  }

  #makeRoom(): void {
    if (this.#parts.running.size < MAX_RUNNING) return;
    const [idlest] = [...this.#parts.running].filter(({ busy }) => !busy).sort((a, b) => a.lastUsed - b.lastUsed);
    if (!idlest) throw new WalnutError("E_UNAVAILABLE", `the limit of ${MAX_RUNNING} running packages is reached`);
    idlest.stop();
  }
}
