import { WalnutError } from "../base/errors.ts";

const HOP_BY_HOP = "connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade";

// Credentials stop at the door, and only the edge may say where a request came from.
const KEPT_FROM_PACKAGE = new RegExp(
  `^(?:${HOP_BY_HOP}|authorization|cookie|forwarded|x-forwarded-.*|x-real-ip|expect)$`,
);

// Packages share their host name, so none may set what holds for all of it, or loosen the door's rules.
const KEPT_FROM_CLIENT = new RegExp(
  `^(?:${HOP_BY_HOP}|content-length|set-cookie2?|access-control-(?!expose-headers$).*|strict-transport-security|` +
    "alt-svc|clear-site-data|" +
    "service-worker-allowed|content-security-policy.*|nel|report-to|reporting-endpoints|refresh|x-accel-.*|x-sendfile)$",
);

export function headersForPackage(request: Request, clientIp: string): [string, string][] {
  const headers: [string, string][] = [["x-forwarded-for", clientIp]];
  request.headers.forEach((value, name) => {
    if (!KEPT_FROM_PACKAGE.test(name)) headers.push([name, value]);
  });
  return headers;
}

export function headersForClient(given: readonly [string, string][]): Headers {
  const headers = new Headers();
  try {
    for (const [name, value] of given) if (!KEPT_FROM_CLIENT.test(name.toLowerCase())) headers.append(name, value);
  } catch {
    throw new WalnutError("E_BAD_REPLY", "the package's reply has a malformed header");
  }
  headers.set("x-content-type-options", "nosniff");
  return headers;
}
