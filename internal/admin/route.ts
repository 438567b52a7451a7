import type * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import type { User } from "../tokens/claims.ts";

export const ADMIN_PREFIX = "/api/walnut";

/** Whoever calls over the network without a token. */
export const STRANGER: User = { id: "", claims: {} };

export interface AdminCall {
  request: Request;
  /** Null for a command on this machine, which the permissions of run/ have already vouched for. */
  user: User | null;
  clientIp: string;
}

interface RouteSpec<Input extends v.GenericSchema, Output extends v.GenericSchema> {
  method: "GET" | "POST" | "PUT" | "DELETE";
  /** Below /api/walnut, with `:name` for a parameter. */
  path: string;
  summary: string;
  /** The path's parameters, with the JSON body's fields or, where there is no JSON body, the query's. */
  input: Input;
  output: Output;
  /** The media type of a body that `handle` reads by itself. */
  upload?: string;
  /** For routes that touch this machine's files or keys, which no token opens. */
  localOnly?: true;
  /** For health and sign-in, which need no token. */
  open?: true;
  /** The media type of a reply that is not JSON. */
  download?: string;
  /** A Response is for what is not one JSON value, such as a stream. */
  handle(input: v.InferOutput<Input>, call: AdminCall): Promise<v.InferOutput<Output> | Response>;
}

/** One operation of the admin API, as data: it is served, validated and documented from this. */
export type AdminRoute = RouteSpec<v.GenericSchema, v.GenericSchema>;

/** Whether the route's input comes in a JSON body, and not in the query. */
export function takesJson({ method, upload }: AdminRoute): boolean {
  return !upload && (method === "POST" || method === "PUT");
}

export function route<Input extends v.GenericSchema, Output extends v.GenericSchema>(
  spec: RouteSpec<Input, Output>,
): AdminRoute {
  return { ...spec, handle: async (input, call) => spec.handle(validate(spec.input, input), call) };
}

export function uploadOf({ body }: Request): AsyncIterable<Uint8Array> {
  if (body) return body;
  throw new WalnutError("E_BAD_REQUEST", "send a tar, tar.gz or zip as the body");
}
