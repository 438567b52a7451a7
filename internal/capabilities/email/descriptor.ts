import * as v from "valibot";
import { mailAccount } from "../../config/fields.ts";
import { capability, count } from "../capability.ts";

export const email = capability({
  summary: "send mail as the site",
  grant: { quota: count(200) },
  siteKeys: { mail: v.optional(mailAccount) },
  host: async (parts) => (await import("./host.ts")).emailMethods(parts),
});
