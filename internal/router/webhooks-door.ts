import { codingOf, inflate, MAX_WEBHOOK_BYTES } from "../base/http/content-coding.ts";
import { formatOf, parsingCost, unsupportedFormat } from "../base/http/parsed-body.ts";
import { signedPathsOver } from "../base/http/path-readings.ts";
import { readBody } from "../base/http/request-body.ts";
import { bearerToken, type Visit } from "../base/http/visit.ts";
import { KeyedMutex } from "../base/locks.ts";
import type { WebhookSigner } from "../capabilities/grant.ts";
import type { Site } from "../sites/site.ts";
import type { User } from "../tokens/claims.ts";
import { admit, type DoorCall, type DoorParts, doorCallAt, type Overrides, passOn, replyWith } from "./door.ts";
import { readmit } from "./door-authority.ts";
import { headersForClient, headersForPackage } from "./door-headers.ts";

/** A webhook that may go to its package. */
interface Checked {
  user: User | null;
  body: Uint8Array;
  overrides?: Overrides;
}

// One at a time, since a few bytes from anyone can inflate to the limit.
const inflating = new KeyedMutex();

async function readWebhook(visit: Visit): Promise<Uint8Array> {
  if (formatOf(visit.request.headers.get("content-type") ?? "")) return readBody(visit, MAX_WEBHOOK_BYTES);
  return readBody(visit, 0).catch(() => {
    throw unsupportedFormat();
  });
}

/** The token of a query, and the rest of that query as it was sent. */
function takeToken(query: string): { token: string | undefined; rest: string } {
  const pairs = query.slice(1).split("&");
  const rest = pairs.filter((pair) => !new URLSearchParams(pair).has("access_token")).join("&");
  return { token: new URLSearchParams(query).get("access_token") ?? undefined, rest: rest && `?${rest}` };
}

/** Who must have signed a request, by each reading of its path. Undefined stands for a reading that no one signs. */
function signersOf({ site, packageId, path }: DoorCall): (WebhookSigner | undefined)[] {
  const webhooks = site.grants.get(packageId)?.webhooks ?? {};
  return signedPathsOver(path, Object.keys(webhooks)).map((signed) => (signed ? webhooks[signed] : undefined));
}

/** A signature stands in for a token only where every reading of the path is signed. */
function admitSender(parts: DoorParts, call: DoorCall, token: string | undefined): ReturnType<typeof admit> {
  return token === undefined && !signersOf(call).includes(undefined) ? null : admit(parts, call, token);
}

/** Reads the body, and checks its size, its sender and its signatures. */
async function check(parts: DoorParts, call: DoorCall, token: string | undefined): Promise<Checked> {
  const { visit } = call;
  const { headers } = visit.request;
  const body = await readWebhook(visit);
  const coding = codingOf(body, headers);
  const content = coding ? await inflating.run("", () => inflate(body, coding)) : body;
  // While the body arrived, the path may have gained a signer, lost one, or had its secret changed.
  await readmit(parts, call);
  const signers = signersOf(call).filter((signer) => signer !== undefined);
  const user = await admitSender(parts, call, token);
  const inflated = content === body ? undefined : content;
  // A token does not stand in for the signature: anyone who can sign in has one.
  if (signers.length > 0) {
    const { verifySignature } = await import("./webhook-signatures.ts");
    const url = `${parts.addresses.origin(visit.host)}${visit.path}${visit.query}`;
    const signed = signers.map((signer) => verifySignature(signer, { url, headers, body, inflated }, Date.now()));
    // Anyone can compress a signed body again, and hide text in the wrapping. So the package gets what was signed.
    if (inflated && signed.includes(inflated)) {
      const kept = headersForPackage(visit.request, visit.clientIp).filter(
        ([name]) => name !== "content-encoding" && name !== "content-length",
      );
      return { user, body: inflated, overrides: { headers: [...kept, ["content-length", `${inflated.length}`]] } };
    }
  }
  if (!inflated) return { user, body };
  const cost = parsingCost(inflated, headers.get("content-type") ?? "");
  return { user, body, overrides: { inflated: { size: inflated.length, parsingCost: cost } } };
}

/** For other servers, which often can be given a URL and nothing else. */
export async function webhooksDoor(parts: DoorParts, visit: Visit, site: Site, path: string): Promise<Response> {
  const call = doorCallAt(visit, site, "webhooks", path);
  const { token, rest } = takeToken(visit.query);
  const bearer = bearerToken(visit.request);
  if (token !== undefined && bearer !== undefined) await parts.tokens.verify(token, site);
  await admitSender(parts, call, bearer ?? token);
  const [signer] = signersOf(call);
  if (signer?.scheme === "meta" && visit.request.method === "GET") {
    const answer = (await import("./webhook-signatures.ts")).answerMetaHandshake(signer, visit.query);
    if (answer) return answer;
  }
  const { user, body, overrides } = await check(parts, call, bearer ?? token);
  const reply = await passOn(parts, call, user, body, { ...overrides, query: rest });
  const headers = headersForClient(reply.headers);
  headers.set("content-security-policy", "sandbox; default-src 'none'");
  headers.set("cache-control", "no-store");
  return replyWith(parts, call, reply.status, headers, reply.body);
}
