import { WalnutError } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import { HEADER_NAME } from "../base/http/syntax.ts";

export interface CorsPolicy {
  allows(origin: string): boolean;
  /** Whether scripts of those origins may send cookies, and have them set. */
  credentials: boolean;
  /** Whether every other origin may call too, which is never with cookies. */
  open?: boolean;
}

const EXPOSE = "access-control-expose-headers";
const ALWAYS_EXPOSED = ["content-disposition", "content-range", "etag", "link", "location", "retry-after"];

/** A browser ignores the whole list if one name is malformed, so such a name of the package's is left out. */
function exposed(ofPackage: string | null): string {
  const names = ofPackage?.split(",").map((name) => name.trim().toLowerCase()) ?? [];
  return [...new Set([...ALWAYS_EXPOSED, ...names.filter((name) => HEADER_NAME.test(name))])].join(", ");
}

function preflight(request: Request, allowed: boolean): Response {
  if (!allowed) throw new WalnutError("E_FORBIDDEN", 'this origin may not call here; a site lists others in "origins"');
  const headers = {
    "access-control-allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
    "access-control-allow-headers": request.headers.get("access-control-request-headers") ?? "",
    "access-control-max-age": "7200",
  };
  return new Response(null, { status: 204, headers });
}

/** Answers preflights, and lets the allowed origins read every reply, errors included. */
export async function withCors(
  request: Request,
  policy: CorsPolicy,
  handle: () => Promise<Response>,
): Promise<Response> {
  const origin = request.headers.get("origin");
  const named = origin !== null && policy.allows(origin);
  const allowed = named || (origin !== null && policy.open === true);
  let reply: Response;
  try {
    const asking =
      request.method === "OPTIONS" && origin !== null && request.headers.has("access-control-request-method");
    reply = asking ? preflight(request, allowed) : await handle();
  } catch (error) {
    reply = errorReply(error);
  }
  reply.headers.append("vary", "Origin");
  if (allowed) {
    reply.headers.set("access-control-allow-origin", named ? origin : "*");
    reply.headers.set(EXPOSE, exposed(reply.headers.get(EXPOSE)));
    if (named && policy.credentials) reply.headers.set("access-control-allow-credentials", "true");
  } else reply.headers.delete(EXPOSE);
  return reply;
}
