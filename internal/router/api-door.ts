import { checkJson, parseJson, readJsonBytes } from "../base/http/request-body.ts";
import { bearerToken, type Visit } from "../base/http/visit.ts";
import type { Site } from "../sites/site.ts";
import { apiReply } from "./api-reply.ts";
import { withCors } from "./cors.ts";
import { admit, type DoorParts, doorCallAt, passOn, refuseTokenInQuery, siteCors } from "./door.ts";
import { readmit } from "./door-authority.ts";

/** JSON in, JSON out, and a Bearer token. */
export function apiDoor(parts: DoorParts, visit: Visit, site: Site, path: string): Promise<Response> {
  return withCors(visit.request, siteCors(site, parts.addresses, false), async () => {
    refuseTokenInQuery(visit);
    const call = doorCallAt(visit, site, "api", path, parts.builtIns);
    const user = await admit(parts, call, bearerToken(visit.request));
    const body = await readJsonBytes(visit);
    // A body may have taken minutes. Without one, no time has passed.
    if (visit.bodyLength !== undefined || visit.request.body) await readmit(parts, call);
    const builtIn = parts.builtIns.get(call.packageId);
    if (builtIn) return builtIn(call, user, body.length > 0 ? parseJson(body) : {});
    if (body.length > 0) checkJson(body);
    return apiReply(parts, call, await passOn(parts, call, user, body));
  });
}
