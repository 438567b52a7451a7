import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import { integer } from "../config/fields.ts";
import type { Options } from "../config/options.ts";
import type { Store } from "../store/store.ts";
import type { Authority } from "../tokens/authority.ts";
import type { User } from "../tokens/claims.ts";
import type { Blobs } from "./files/blobs.ts";
import type { Accounts, Grant } from "./grant.ts";
import type { Manifest } from "./manifest.ts";
import type { CapabilityName } from "./registry.ts";

export type Body = Uint8Array | ReadableStream<Uint8Array>;

/** Who is calling. All of it is the host's own knowledge of the calling process. */
export interface Caller {
  site: { name: string; source: string; settings: Accounts };
  packageId: string;
  /** The present one, which may change while a call waits. */
  readonly grant: Grant;
  manifest: Manifest;
  /** The user of the request that the call is made for. */
  user: User | null;
  /** Throws once that request has lost its session. */
  authority?: Authority;
  /** How many calls between packages led to this one. */
  depth?: number;
}

/** Throws unless the present grant allows `wanted`. A call that has waited asks again before it acts. */
export function requireCapability({ grant, site, packageId }: Caller, wanted: string): CapabilityName {
  const granted = grant.allow.find((allowed) => allowed === wanted);
  if (granted) return granted;
  const advice = `add it to "allow" in ${site.source}`;
  throw new WalnutError("E_NOT_GRANTED", `${packageId} has not been granted "${wanted}"; ${advice}`);
}

/** A result that has bytes beside its JSON value. */
export class WithBody {
  constructor(
    readonly value: unknown,
    readonly body: Body | undefined,
  ) {}
}

export type Method = (caller: Caller, input: unknown, body: Body | undefined) => Promise<unknown>;
export type Methods = Record<string, Method>;

/** What the host side of a capability may use. */
export interface HostParts {
  store: Store;
  options: Options;
  /** Whether this is `walnut dev`. */
  dev: boolean;
  blobs: Blobs;
  /** Told of each new job, which may be due already. */
  jobScheduled(): void;
  /** Hands a channel's event to the listeners of every process. */
  broadcast(event: string): Promise<void>;
  /** Runs a function of a package on the caller's own site, for the caller's user. */
  runFunction(caller: Caller, packageId: string, name: string, input: unknown): Promise<unknown>;
}

/** The descriptor of something that a site can allow a package. registry.ts lists them. */
export interface Capability<GrantKeys extends v.ObjectEntries, SiteKeys extends v.ObjectEntries> {
  /** Continues "the package may", for the owner who decides. */
  summary: string;
  /** The keys below the capability's name in a grant. */
  grant: GrantKeys;
  /** Top-level keys of the site file, such as an account with a provider. */
  siteKeys?: SiteKeys;
  /** Called at the first use, so that a server loads only what its packages call. */
  host(parts: HostParts): Promise<Methods>;
}

export function capability<
  const GrantKeys extends v.ObjectEntries,
  const SiteKeys extends v.ObjectEntries = Record<never, never>,
>(descriptor: Capability<GrantKeys, SiteKeys>): Capability<GrantKeys, SiteKeys> {
  return descriptor;
}

/** A grant's limit on a number of things. */
export function count(usual: number) {
  return v.optional(integer(0, 1_000_000_000), usual);
}

/** A method whose input, which comes from a guest, is validated before it runs. */
export function method<Schema extends v.GenericSchema>(
  schema: Schema,
  run: (caller: Caller, input: v.InferOutput<Schema>, body: Body | undefined) => Promise<unknown>,
): Method {
  return async (caller, input, body) => run(caller, validate(schema, input), body);
}
