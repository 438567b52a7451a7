import { WalnutError } from "../base/errors.ts";
import type { HeaderRules } from "../base/http/header-rules.ts";
import { withBrackets } from "../base/net/hostname.ts";
import type { Upstream } from "../sites/content.ts";

/** Where and how one site forwards. */
export interface Target {
  site: string;
  /** The first that accepts a connection gets the request. */
  upstreams: readonly Upstream[];
  /** What the client used to reach the site. */
  scheme: "https" | "http";
  /** The start of the path to take off, and what to put in its place. */
  strip: string;
  base: string;
  requestHeaders: HeaderRules;
  /** The longest silence, in milliseconds. */
  timeout: number;
  /** For an upstream that may be starting: whether to try again to connect, having first tried at `since`. */
  retry?(since: number): Promise<boolean>;
}

export function addressOf(upstream: Upstream): string {
  if ("unix" in upstream) return `unix:${upstream.unix}`;
  return `${upstream.scheme}://${withBrackets(upstream.hostname)}:${upstream.port}`;
}

/** The cause has the upstream's address, and is for the log only. */
export function upstreamError({ site }: Target, cause: string, timedOut = false): WalnutError {
  return timedOut
    ? new WalnutError("E_TIMEOUT", `the server behind ${site} took too long`, { cause })
    : new WalnutError("E_UPSTREAM", `the server behind ${site} did not answer`, { cause });
}

/** As opposed to a failure of the client's. */
export function isUpstreamError(error: unknown): error is WalnutError {
  return error instanceof WalnutError && ["E_UPSTREAM", "E_TIMEOUT"].includes(error.code) && error.cause !== undefined;
}
