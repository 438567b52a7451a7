import * as v from "valibot";
import { listOf } from "../base/validate.ts";
import { urlWith } from "./fields.ts";
import type { OptionTable } from "./option-table.ts";

export const LETS_ENCRYPT = "https://acme-v02.api.letsencrypt.org/directory";
export const LETS_ENCRYPT_STAGING = "https://acme-staging-v02.api.letsencrypt.org/directory";

/** The options that say how certificates are obtained. */
export const ACME_OPTIONS = {
  "acme-directory": {
    value: "URL",
    help: "ACME directory of the CA (default: Let's Encrypt)",
    schema: v.optional(v.pipe(listOf(urlWith("https", "http")), v.nonEmpty("must name a CA")), [LETS_ENCRYPT]),
    kind: "list",
    live: true,
  },
} as const satisfies OptionTable;
