import * as v from "valibot";
import { route } from "../admin/route.ts";
import { WalnutError } from "../base/errors.ts";
import { keys, oneOf } from "../base/validate.ts";
import { text } from "../config/fields.ts";
import { packageId } from "../config/package-id.ts";
import { siteNameIn } from "../config/site-name.ts";
import { logLine, type RecentLog } from "./recent-log.ts";
import type { Status } from "./status.ts";
import { RANGES, type Traffic } from "./traffic.ts";

const PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8";

const trafficHistory = v.object({
  step: v.pipe(v.number(), v.description("Milliseconds that each point covers")),
  points: v.array(
    v.object({ time: v.number(), requests: v.number(), clientErrors: v.number(), serverErrors: v.number() }),
  ),
});

const lineId = v.pipe(v.string(), v.regex(/^\d+$/, "must be the id of a line"), v.transform(Number));

interface Parts {
  traffic: Traffic;
  recentLog: RecentLog;
  status(): Promise<Status>;
  /** Rejects if the database does not answer. */
  ping(): Promise<unknown>;
}

export function monitoringRoutes({ traffic, recentLog, status, ping }: Parts) {
  return [
    route({
      method: "GET",
      path: "/health",
      summary: "Answer 200 while the server and its database work",
      open: true,
      input: keys({}),
      output: v.object({ status: v.literal("ok") }),
      async handle() {
        await ping().catch((cause: unknown) => {
          throw new WalnutError("E_UNAVAILABLE", "the database does not answer", { cause });
        });
        return { status: "ok" as const };
      },
    }),
    route({
      method: "GET",
      path: "/metrics",
      summary: "Get metrics for Prometheus",
      scope: "metrics",
      download: PROMETHEUS,
      input: keys({}),
      output: v.string(),
      async handle() {
        const { metricsText } = await import("./metrics.ts");
        const headers = { "content-type": PROMETHEUS, "cache-control": "no-store" };
        return new Response(metricsText(await status(), traffic.totals()), { headers });
      },
    }),
    route({
      method: "GET",
      path: "/traffic",
      summary: "Count requests and errors over time",
      input: keys({ range: v.optional(oneOf(["hour", "day", "week"]), "hour") }),
      output: trafficHistory,
      handle: async ({ range }) => ({ step: RANGES[range].step, points: await traffic.history(range) }),
    }),
    route({
      method: "GET",
      path: "/logs",
      summary: "Read the latest log lines; pass the last id as `after` to follow them",
      input: keys({ after: v.optional(lineId, "0"), site: v.optional(text), package: v.optional(packageId) }),
      output: v.array(logLine),
      handle: async ({ after, site, package: id }) =>
        recentLog.after(after, { site: site && siteNameIn(site).name, package: id }),
    }),
  ];
}
