import type { Capabilities } from "../capabilities/capability.ts";
import { dailyQuota } from "../capabilities/daily-quota.ts";
import { emailCapability } from "../capabilities/email/host.ts";
import { fetchCapability } from "../capabilities/fetch/host.ts";
import { paymentsCapability } from "../capabilities/payments/host.ts";
import { telCapability } from "../capabilities/tel/host.ts";
import type { Core } from "./core.ts";

/** The capabilities that reach other machines. */
export function outsideCapabilities({ store: { counters }, options, mode }: Core): Capabilities {
  return {
    email: emailCapability(dailyQuota(counters, "email"), () => options.mail, mode === "dev"),
    tel: telCapability(dailyQuota(counters, "tel")),
    payments: paymentsCapability(dailyQuota(counters, "payments")),
    fetch: fetchCapability(dailyQuota(counters, "fetch"), options["dns-resolver"]),
  };
}
