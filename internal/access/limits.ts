// `rate-limit` and `body-limit`.
import { tooLarge } from "../base/http/request-body.ts";
import { revised, type Visit } from "../base/http/visit.ts";
import { clientNetwork } from "../base/net/addresses.ts";
import type { Site } from "../sites/site.ts";
import { type RateLimiter, tooMany } from "./rate-limiter.ts";

/** Counts a request, and throws if it passes a limit. A body of unknown length is left for its reader to measure. */
export function withinLimits(visit: Visit, { name, settings }: Site, requests: RateLimiter): Visit {
  const { "rate-limit": rate, "body-limit": maxBody } = settings;
  if (rate) {
    const key = `${clientNetwork(visit.clientIp)} ${rate.count}/${rate.period} ${name}`;
    const wait = requests.wait(key, rate);
    if (wait > 0) throw tooMany("requests", wait);
    requests.spend(key, rate);
  }
  if (maxBody === undefined) return visit;
  if (typeof visit.bodyLength !== "number") return revised(visit, { maxBody });
  if (visit.bodyLength > maxBody) throw tooLarge(maxBody);
  return visit;
}
