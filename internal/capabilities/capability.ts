import type * as v from "valibot";
import type { User } from "../auth/user.ts";
import { validate } from "../base/validate.ts";
import type { CapabilityName, Grant } from "../sites/grant-schema.ts";
import type { Site } from "../sites/site.ts";
import type { Manifest } from "./manifest.ts";

export type Body = Uint8Array | ReadableStream<Uint8Array>;

/** Who is calling. All of it is the host's own knowledge of the calling process. */
export interface Caller {
  site: Site;
  packageId: string;
  grant: Grant;
  manifest: Manifest;
  /** The user of the request that the call is made for. */
  user: User | null;
  /** How many calls between packages led to this one. */
  depth?: number;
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
