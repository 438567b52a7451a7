import * as v from "valibot";
import { commaListOf, keys } from "../../base/validate.ts";
import { duration, size, text } from "../../config/fields.ts";
import { capability, count } from "../capability.ts";
import { parseHostRule } from "./host-rule.ts";

const hostRule = v.pipe(
  v.string(),
  v.rawTransform(({ dataset, addIssue, NEVER }) => {
    const rule = parseHostRule(dataset.value);
    if (!rule) addIssue({ message: "must be a host such as api.example.com or http://192.168.1.5:8123, with no path" });
    return rule ?? NEVER;
  }),
);

const headers = v.record(
  v.pipe(v.string(), v.regex(/^[\w-]+$/, "must be a header name")),
  v.pipe(text, v.trim(), v.regex(/^[ -~]+$/, "must be one line of ASCII characters")),
);

const bareHost = v.pipe(
  hostRule,
  v.transform((host) => ({ host, headers: {}, bearer: undefined })),
);

const hostWithHeaders = keys({ host: hostRule, headers: v.optional(headers, {}), bearer: v.optional(headers.value) });

// Not a union, which inside commaListOf's union would hide what is wrong with the entry.
const reachableHost = v.lazy((entry) => (typeof entry === "string" ? bareHost : hostWithHeaders));

export const fetch = capability({
  summary: "call the hosts that the grant lists",
  grant: {
    hosts: v.nullish(commaListOf(reachableHost), []),
    quota: count(10_000),
    timeout: v.optional(duration, "20s"),
    size: v.optional(size, "10MB"),
  },
  host: async (parts) => (await import("./host.ts")).fetchMethods(parts),
});
