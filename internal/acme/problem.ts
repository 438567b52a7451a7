import * as v from "valibot";
import type { ChallengeType } from "./solver.ts";

const document = v.object({
  type: v.optional(v.string(), ""),
  detail: v.optional(v.string()),
  instance: v.optional(v.string()),
  subproblems: v.optional(v.array(v.object({ detail: v.optional(v.string()) })), []),
});

interface ProblemContext {
  /** The HTTP status, if the CA answered a request with this. */
  status?: number;
  /** Milliseconds. */
  retryAfter?: number;
  /** The challenge that the CA could not validate. */
  challenge?: ChallengeType;
}

/** A failure at the CA, or on the way to it. Another CA may do better. */
export class AcmeProblem extends Error {
  constructor(
    /** The last part of an error type of RFC 8555, section 6.7, or one of Walnut's own, such as `unreachable`. */
    readonly type: string,
    message: string,
    readonly circumstances: ProblemContext = {},
  ) {
    super(message);
  }

  /** From a problem document, keeping the CA's own words. */
  static from(preface: string, body: unknown, circumstances: ProblemContext): AcmeProblem {
    const { type, detail, instance, subproblems } = v.parse(v.fallback(document, { type: "", subproblems: [] }), body);
    const details = [detail, ...subproblems.map((each) => each.detail).filter((each) => !detail?.includes(each ?? ""))];
    const silence = circumstances.status ? `status ${circumstances.status}` : "it gave no reason";
    const words = details.filter(Boolean).join("; ");
    // Let's Encrypt calls a pause a rate limit, but only its long link ends it.
    const kind = /https:\S+\/unpause\b/.test(words) ? "paused" : type.replace(/^.*:/, "");
    const reason = words.slice(0, kind === "paused" ? 4000 : 600) || silence;
    // The page that a person must visit, as when the terms have changed (RFC 8555, section 7.3.3).
    const page = kind === "userActionRequired" && instance ? ` (see ${instance.slice(0, 300)})` : "";
    return new AcmeProblem(kind, `${preface}: ${reason}${page}`, circumstances);
  }

  /** Whether the same request may succeed later. */
  get passing(): boolean {
    const { status = 0 } = this.circumstances;
    if (this.type === "paused") return false;
    return ["unreachable", "unfinished", "clock", "badNonce"].includes(this.type) || status === 429 || status >= 500;
  }
}

/** Whether the CA has said no, as opposed to not now. */
export function isRefusal(error: unknown): error is AcmeProblem {
  return error instanceof AcmeProblem && !error.passing;
}

/** The DNS provider did not publish the answer, so no CA will do better. */
export class ProviderFailure extends Error {}
