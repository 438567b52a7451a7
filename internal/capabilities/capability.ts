import type * as v from "valibot";
import type { User } from "../auth/user.ts";
import { WalnutError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import type { Site } from "../sites/site.ts";
import type { CapabilityName, Grant } from "./grant.ts";
import type { Manifest } from "./manifest.ts";

export type Body = Uint8Array | ReadableStream<Uint8Array>;

/** Who is calling. All of it is the host's own knowledge of the calling process. */
export interface Caller {
  site: Site;
  packageId: string;
  /** The present one, which may change while a call waits. */
  readonly grant: Grant;
  manifest: Manifest;
  /** The user of the request that the call is made for. */
  user: User | null;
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
export type Capability = Record<string, Method>;
export type Capabilities = Partial<Record<CapabilityName, Capability>>;

/** A method whose input, which comes from a guest, is validated before it runs. */
export function method<Schema extends v.GenericSchema>(
  schema: Schema,
  run: (caller: Caller, input: v.InferOutput<Schema>, body: Body | undefined) => Promise<unknown>,
): Method {
  return async (caller, input, body) => run(caller, validate(schema, input), body);
}
