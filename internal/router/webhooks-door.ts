import { WalnutError } from "../base/errors.ts";
import { FORM_TYPE, isXmlType } from "../base/parsed-body.ts";
import { isAtOrBelow } from "../base/path-prefix.ts";
import { isJsonType, mediaType, readBody } from "../base/request-body.ts";
import { bearerToken, type Visit } from "../base/visit.ts";
import type { WebhookSigner } from "../sites/outside-grant-schema.ts";
import type { Site } from "../sites/site.ts";
import { admit, type DoorParts, type Knock, knockAt, passOn, replyWith } from "./door.ts";
import { readmit } from "./door-authority.ts";
import { headersForClient } from "./door-headers.ts";

// GitHub sends up to 25 MB, but a whole body has to fit in one message to the package.
const MAX_BODY_BYTES = 8 * 1024 * 1024;

async function readWebhook(visit: Visit): Promise<Uint8Array> {
  const type = mediaType(visit.request.headers.get("content-type"));
  if (isJsonType(type) || isXmlType(type) || type === FORM_TYPE) {
    return readBody(visit, MAX_BODY_BYTES);
  }
  return readBody(visit, 0).catch(() => {
    throw new WalnutError("E_UNSUPPORTED_TYPE", "the body must be JSON, urlencoded or XML");
  });
}

/** The token of a query, and the rest of that query as it was sent. */
function takeToken(query: string): { token: string | undefined; rest: string } {
  const pairs = query.slice(1).split("&");
  const rest = pairs.filter((pair) => !new URLSearchParams(pair).has("access_token")).join("&");
  return { token: new URLSearchParams(query).get("access_token") ?? undefined, rest: rest && `?${rest}` };
}

/** Who must have signed a request for this path. The longest prefix decides. */
function signerOf({ site, packageId, path }: Knock): WebhookSigner | undefined {
  return Object.entries(site.grants.get(packageId)?.webhooks ?? {})
    .filter(([signed]) => isAtOrBelow(path, signed))
    .sort(([a], [b]) => b.length - a.length)[0]?.[1];
}

/** For other servers, which often can be given a URL and nothing else. The body's bytes are passed on untouched. */
export async function webhooksDoor(parts: DoorParts, visit: Visit, site: Site, path: string): Promise<Response> {
  const knock = knockAt(visit, site, "webhooks", path);
  const { token, rest } = takeToken(visit.query);
  const bearer = bearerToken(visit.request);
  if (token !== undefined && bearer !== undefined) await parts.tokens.verify(token, site);
  const admitted = (): ReturnType<typeof admit> =>
    signerOf(knock) && (bearer ?? token) === undefined ? null : admit(parts, knock, bearer ?? token);
  await admitted();
  const body = await readWebhook(visit);
  // While the body arrived, the path may have gained a signer, lost one, or had its secret changed.
  await readmit(parts, knock);
  const signer = signerOf(knock);
  const user = await admitted();
  // A token does not stand in for the signature: anyone who can sign in has one.
  if (signer) {
    const { verifySignature } = await import("./webhook-signatures.ts");
    const url = `${parts.addresses.origin(visit.host)}${visit.path}${visit.query}`;
    verifySignature(signer, { url, headers: visit.request.headers, body }, Date.now());
  }
  const reply = await passOn(parts, knock, user, body, rest);
  const headers = headersForClient(reply.headers);
  headers.set("content-security-policy", "sandbox; default-src 'none'");
  headers.set("cache-control", "no-store");
  return replyWith(parts, knock, reply.status, headers, reply.body);
}
