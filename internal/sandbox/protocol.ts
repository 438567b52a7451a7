// What the host sends to a guest. What comes back is validated by the host, in internal/packages.
import type { FunctionCaller, User } from "./types/index.ts";

/** The file name of a bundle in stack traces. */
export const BUNDLE_NAME = "walnut-package";

/** The characters that the log keeps of one thing that a package prints. */
export const MAX_PRINTED = 8000;

/** The value of `start`, whose body is the bundle. */
export interface Start {
  site: string;
  packageId: string;
  apiUrlPrefix: string;
  config: Record<string, unknown>;
  /** The supplied modules that the bundle imports. */
  supplied: string[];
  /** Where the webhooks door checks signatures. */
  signedPaths: string[];
  /** Whether to run even where the kernel cannot confine the process. */
  trusted: boolean;
}

/** The start of every value that runs package code. */
export interface Invocation {
  /** Sent back with capability calls, so that the host knows on whose behalf they are made. */
  ticket: number;
  user: User | null;
}

/** The value of `fetch`, whose body is the request's. */
export interface DoorRequest {
  door: "api" | "assets" | "webhooks";
  method: string;
  url: string;
  headers: [string, string][];
  /** What a compressed body comes to, as the door measured it. */
  inflated?: { size: number; parsingCost: number };
  /** About how much memory the body takes once parsed, if that is much. */
  bodyCost?: number;
}

/** The value of `run`. */
export interface HandlerCall {
  group: "jobs" | "functions";
  name: string;
  input: unknown;
  caller?: FunctionCaller;
}
