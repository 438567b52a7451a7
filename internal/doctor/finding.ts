import * as v from "valibot";
import type { Certificates } from "../certs/certificates.ts";
import type { Policy } from "../certs/policy.ts";
import type { SelfCheck } from "../certs/self-check.ts";
import type { Layout } from "../config/layout.ts";
import type { Status } from "../monitoring/status.ts";
import type { Store } from "../store/store.ts";

export const findingSchema = v.object({
  check: v.picklist([
    "server",
    "database",
    "sites",
    "packages",
    "clock",
    "ports",
    "network",
    "ca",
    "dns",
    "caa",
    "certificate",
    "disk",
    "sandbox",
  ]),
  status: v.picklist(["ok", "warn", "fail"]),
  detail: v.string(),
  /** Given unless the status is `ok`. */
  next: v.optional(v.string()),
});

export type Finding = v.InferOutput<typeof findingSchema>;
type Check = Finding["check"];

export const ok = (check: Check, detail: string): Finding => ({ check, status: "ok", detail });
export const warn = (check: Check, detail: string, next: string): Finding => ({ check, status: "warn", detail, next });
export const fail = (check: Check, detail: string, next: string): Finding => ({ check, status: "fail", detail, next });

export interface DoctorParts {
  certificates: Certificates;
  selfCheck: SelfCheck;
  layout: Layout;
  policy(): Policy;
}

export interface Serving {
  running: boolean;
  store: Pick<Store, "ping" | "trouble">;
  /** What `walnut status` would list, looked at anew. */
  status(): Promise<Pick<Status, "attention" | "network">>;
}
