// What packages import from "walnut". These files hold types alone, and import only each other.
import type { Channels } from "./channels.ts";
import type { Data } from "./data.ts";
import type { Events, Job } from "./events.ts";
import type { Files } from "./files.ts";
import type { FunctionCaller, Functions } from "./functions.ts";
import type { Keys } from "./keys.ts";
import type { Email, Payments, Tel } from "./outside.ts";

export type * from "./channels.ts";
export type * from "./data.ts";
export type * from "./events.ts";
export type * from "./files.ts";
export type * from "./functions.ts";
export type * from "./keys.ts";
export type * from "./outside.ts";

export interface User {
  /** Stable, and distinct for each issuer and subject. */
  id: string;
  claims: Record<string, unknown>;
}

/** A capability that the grant does not allow rejects with an error whose `code` is `E_NOT_GRANTED`. */
export interface Capabilities {
  data: Data;
  files: Files;
  events: Events;
  channels: Channels;
  email: Email;
  tel: Tel;
  payments: Payments;
  /** Reaches the hosts that the grant lists. The global `fetch` does the same. */
  fetch(input: string | URL | Request, init?: RequestInit): Promise<Response>;
  functions: Functions;
  keys: Keys;
}

export interface Env extends Capabilities {
  /** The site's name, such as `example.com`. */
  site: string;
  packageId: string;
  /** The public URL of this package's API, with no final slash. */
  apiUrlPrefix: string;
  /** The package's defaults, overlaid with the grant's `config`. */
  config: Record<string, unknown>;
  /** Null under /public/ when no token was sent, and in a job. */
  user: User | null;
  /** Reads any body that the webhooks door admits, in any charset and compressed or not. It needs no grant. */
  parseBody<Parsed = Record<string, unknown>>(request: Request): Promise<Parsed>;
}

/** The part of `env` that deals with other machines. */
export type Outside = Pick<Env, "email" | "tel" | "payments" | "fetch" | "parseBody">;

/** A function of the `jobs` export. If it throws, it is tried again. */
export type JobHandler<Data = unknown> = (job: Job<Data>, env: Env) => unknown;

/** A function of the `functions` export. */
export type FunctionHandler<Input = unknown> = (input: Input, env: Env, caller: FunctionCaller) => unknown;
