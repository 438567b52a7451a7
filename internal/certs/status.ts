import * as v from "valibot";

/** One name's certificate, as the admin API, the CLI and the pages show it. Times are in epoch milliseconds. */
export const certificateStatus = v.object({
  name: v.string(),
  state: v.picklist(["ready", "ordering", "waiting", "failed"]),
  /** For a person: how long it is valid, or the cause and the next step. */
  detail: v.string(),
  source: v.optional(v.string()),
  notBefore: v.optional(v.number()),
  notAfter: v.optional(v.number()),
  renewAt: v.optional(v.number()),
});

export type CertificateStatus = v.InferOutput<typeof certificateStatus>;
