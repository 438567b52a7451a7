import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys } from "../base/validate.ts";
import type { Options } from "../config/options.ts";
import { checkDns, dnsCheckSchema } from "./dns-check.ts";
import { answersSchema, type FirstRun, outcomeSchema } from "./first-run.ts";
import { invitation, invitationSchema } from "./invitation.ts";

const stateSchema = v.object({
  domain: v.optional(v.string()),
  siteUrl: v.optional(v.string()),
  running: v.boolean(),
  /** Present while a running server waits to be set up. */
  invitation: v.optional(invitationSchema),
});

const planSchema = v.object({ ...dnsCheckSchema.entries, termsOfService: v.optional(v.string()) });

/** What `walnut setup` calls. `httpPort` is undefined while the server is down. */
export function setupRoutes(firstRun: FirstRun, options: Options, httpPort: () => number | undefined) {
  return [
    route({
      method: "GET",
      path: "/setup",
      summary: "Show whether setup is done, and else its link",
      localOnly: true,
      input: keys({}),
      output: stateSchema,
      async handle() {
        const { domain, siteUrl } = firstRun;
        const port = httpPort();
        if (domain || !port) return { domain, siteUrl, running: port !== undefined };
        return { running: true, invitation: invitation(await firstRun.token(), options.listen, port) };
      },
    }),
    route({
      method: "GET",
      path: "/setup/plan",
      summary: "Show what a domain would need",
      localOnly: true,
      input: keys({ domain: v.string() }),
      output: planSchema,
      async handle({ domain }) {
        const check = await checkDns(domain, options);
        return { ...check, termsOfService: check.tls === "acme" ? await firstRun.terms() : undefined };
      },
    }),
    route({
      method: "POST",
      path: "/setup",
      summary: "Give Walnut its domain",
      localOnly: true,
      input: answersSchema,
      output: outcomeSchema,
      handle: (answers) => firstRun.configure(answers),
    }),
  ];
}
