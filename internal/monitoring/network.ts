import * as v from "valibot";

/** One of the ways by which visitors find this machine, or a home that it relays for. */
export const networkState = v.object({
  kind: v.picklist(["dynamic-dns", "relay", "home"]),
  level: v.picklist(["ok", "warn", "error"]),
  detail: v.string(),
  next: v.optional(v.pipe(v.string(), v.description("The next step, unless the level is ok"))),
});

export type NetworkState = v.InferOutput<typeof networkState>;
