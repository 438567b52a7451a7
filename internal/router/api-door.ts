import { checkJson, parseJson, readJsonBytes } from "../base/http/request-body.ts";
import { bearerToken, type Visit } from "../base/http/visit.ts";
import type { Site } from "../sites/site.ts";
import { apiReply } from "./api-reply.ts";
import { withCors } from "./cors.ts";
import { admit, type DoorParts, knockAt, passOn, refuseTokenInQuery, siteCors } from "./door.ts";
import { readmit } from "./door-authority.ts";

/** JSON in, JSON out, and a Bearer token. */
export function apiDoor(parts: DoorParts, visit: Visit, site: Site, path: string): Promise<Response> {
  return withCors(visit.request, siteCors(site, parts.addresses, false), async () => {
    refuseTokenInQuery(visit);
    const knock = knockAt(visit, site, "api", path, parts.builtIns);
    const user = await admit(parts, knock, bearerToken(visit.request));
    const body = await readJsonBytes(visit);
    // A body may have taken minutes. Without one, no time has passed.
    if (visit.bodyLength !== undefined || visit.request.body) await readmit(parts, knock);
    const builtIn = parts.builtIns.get(knock.packageId);
    if (builtIn) return builtIn(knock, user, body.length > 0 ? parseJson(body) : {});
    if (body.length > 0) checkJson(body);
    return apiReply(parts, knock, await passOn(parts, knock, user, body));
  });
}
