import { WalnutError } from "../base/errors.ts";
import type { Grant } from "../capabilities/grant.ts";
import type { CapabilityName } from "../capabilities/registry.ts";
import type { RouteTable } from "../sites/route-table.ts";
import type { Site } from "../sites/site.ts";
import { Instance, type InstanceParts } from "./instance.ts";

export interface InstanceStatus {
  site: string;
  packageId: string;
  running: boolean;
  memory?: number;
  problem?: string;
}

/** The pairs of site and package that have been used, of which only so many run at once. */
export class Instances {
  readonly #parts: InstanceParts;
  readonly #maxRunning: number;
  /** By site name, then by package id. */
  readonly #known = new Map<string, Map<string, Instance>>();
  /** The only source of grants. Callers name a site, as a version that they hold may be out of date. */
  #sites: ReadonlyMap<string, Site> = new Map();

  constructor(parts: Omit<InstanceParts, "running" | "makeRoom">, maxRunning: number) {
    this.#parts = { ...parts, running: new Set(), makeRoom: () => this.#makeRoom() };
    this.#maxRunning = maxRunning;
  }

  of(siteName: string, packageId: string): Instance {
    const known = this.#known.get(siteName)?.get(packageId);
    if (known) return known;
    const site = this.#sites.get(siteName);
    const grant = site?.grants.get(packageId);
    if (!site || !grant) throw new WalnutError("E_NOT_FOUND", `${siteName} has not granted ${packageId}`);
    const instance = new Instance(this.#parts, site, packageId, grant);
    this.#known.set(site.name, (this.#known.get(site.name) ?? new Map()).set(packageId, instance));
    return instance;
  }

  grantOf(siteName: string, packageId: string): Grant | undefined {
    return this.#sites.get(siteName)?.grants.get(packageId);
  }

  allows(siteName: string, packageId: string, capability: CapabilityName): boolean {
    return this.grantOf(siteName, packageId)?.allow.includes(capability) ?? false;
  }

  sync(table: RouteTable): void {
    this.#sites = table.sites;
    for (const [name, instances] of this.#known) {
      const site = table.sites.get(name);
      for (const [packageId, instance] of instances) {
        const grant = site?.grants.get(packageId);
        if (site && grant) instance.update(site, grant);
        else if (instances.delete(packageId)) instance.revoke();
      }
      if (instances.size === 0) this.#known.delete(name);
    }
  }

  expectChanges(): void {
    for (const instances of this.#known.values()) for (const instance of instances.values()) instance.expectChanges();
  }

  /** Takes every capability from a package's processes, on all sites. */
  revoke(packageId: string): void {
    for (const instances of this.#known.values()) {
      instances.get(packageId)?.revoke();
      instances.delete(packageId);
    }
  }

  list(): InstanceStatus[] {
    return [...this.#known].flatMap(([site, instances]) =>
      [...instances.values()].map(({ packageId, process, problem }) => {
        return { site, packageId, running: process !== undefined, memory: process?.memory, problem };
      }),
    );
  }

  stop(): void {
    for (const guest of this.#parts.running) guest.stop();
  }

  #makeRoom(): void {
    if (this.#parts.running.size < this.#maxRunning) return;
    const [idlest] = [...this.#parts.running].filter(({ busy }) => !busy).sort((a, b) => a.lastUsed - b.lastUsed);
    if (!idlest) {
      const message = `the limit of ${this.#maxRunning} running packages is reached; raise max-packages`;
      throw new WalnutError("E_UNAVAILABLE", message, { headers: { "retry-after": "1" } });
    }
    idlest.stop();
  }
}
