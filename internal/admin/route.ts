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

export type Method = "GET" | "POST" | "PUT" | "DELETE";

/** What a client must know of a route. */
export interface Contract<Verb, Path, Input, Output, Upload, Download> {
  method: Verb;
  /** Below /api/walnut, with `:name` for a parameter. */
  path: Path;
  /** The path's parameters, with the JSON body's fields or, where there is no JSON body, the query's. */
  input: Input;
  output: Output;
  /** The media type of a body that `handle` reads by itself. */
  upload?: Upload;
  /** The media type of a reply that is not JSON. */
  download?: Download;
}

export interface Service<Input extends v.GenericSchema, Output extends v.GenericSchema> {
  summary: string;
  /** The kind of limited token that opens this route too. `deploy` is for the site in `:name`, `package` for `:id`. */
  scope?: "deploy" | "package" | "metrics";
  /** For routes that touch this machine's files or keys, which no token opens. */
  localOnly?: true;
  /** For health and sign-in, which need no token. */
  open?: true;
  /** A Response is for what is not one JSON value, such as a stream. */
  handle(input: v.InferOutput<Input>, call: AdminCall): Promise<v.InferOutput<Output> | Response>;
}

/** One operation of the admin API, as data: it is served, validated and documented from this. */
export type AdminRoute = Contract<Method, string, v.GenericSchema, v.GenericSchema, string, string> &
  Service<v.GenericSchema, v.GenericSchema>;

/** The arguments that call a route, for a feature, which may not import appliance/admin-api.ts. */
export type CallOf<Route extends AdminRoute> = Route extends unknown
  ? [operation: `${Route["method"]} ${Route["path"]}`, input: v.InferInput<Route["input"]>]
  : never;

/** Whether the route's input comes in a JSON body, and not in the query. */
export function takesJson({ method, upload }: AdminRoute): boolean {
  return !upload && (method === "POST" || method === "PUT");
}

/** Keeps the contract in the route's type, from which the clients get theirs. */
export function route<
  Verb extends Method,
  Path extends string,
  Input extends v.GenericSchema,
  Output extends v.GenericSchema,
  Upload extends string = never,
  Download extends string = never,
>(
  spec: Contract<Verb, Path, Input, Output, Upload, Download> & Service<Input, Output>,
): Contract<Verb, Path, Input, Output, Upload, Download> & Service<v.GenericSchema, v.GenericSchema> {
  return { ...spec, handle: async (input, call) => spec.handle(validate(spec.input, input), call) };
}

export function uploadOf({ body }: Request): AsyncIterable<Uint8Array> {
  if (body) return body;
  throw new WalnutError("E_BAD_REQUEST", "send a tar, tar.gz or zip as the body");
}
