import { isUtf8 } from "node:buffer";
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { FORM_TYPE } from "../base/http/parsed-body.ts";
import { mediaType } from "../base/http/request-body.ts";
import type { WebhookSigner } from "../capabilities/grant.ts";

// The most that is sorted or rewritten before its sender is known.
const MAX_REWRITTEN_BYTES = 256 * 1024;

interface Delivery {
  /** As the sender wrote it. */
  url: string;
  headers: Headers;
  body: Uint8Array;
  /** The content of a body that came compressed. */
  inflated?: Uint8Array;
}

/** What a scheme makes of a delivery. */
interface Claim {
  offered: string[];
  /** The signatures that the holder of a secret could have sent. */
  expected(secret: string): string[];
  /** Unix seconds, where the scheme signs a time. */
  time?: string;
}

function refusal(reason: string): WalnutError {
  return new WalnutError("E_BAD_SIGNATURE", reason);
}

function required(headers: Headers, name: string, olderName = name): string {
  const value = headers.get(name) ?? headers.get(olderName);
  if (value === null) throw refusal(`this path takes only signed requests, and the ${name} header is missing`);
  return value;
}

/** The values that follow a prefix in a list such as `t=1,v1=a,v1=b`. */
function valuesAfter(prefix: string, items: string[]): string[] {
  return items.flatMap((item) => (item.trim().startsWith(prefix) ? item.trim().slice(prefix.length) : []));
}

/** Twilio signs a form's fields in order, and any other body through its hash in the URL. */
function twilioFields({ url, headers, body }: Delivery): string {
  const hash = new URL(url).searchParams.get("bodySHA256");
  if (hash !== null) {
    if (hash === createHash("sha256").update(body).digest("hex")) return "";
    throw refusal("the body does not match bodySHA256");
  }
  if (body.length > 0 && mediaType(headers.get("content-type")) !== FORM_TYPE) {
    throw refusal("a body that is not a form needs bodySHA256 in the URL");
  }
  if (body.length > MAX_REWRITTEN_BYTES) throw refusal("the form is larger than the limit of 256 KB");
  const values = Map.groupBy(new URLSearchParams(Buffer.from(body).toString()), ([name]) => name);
  return [...values.keys()]
    .sort()
    .flatMap((name) => [...new Set(values.get(name)?.map(([, value]) => name + value))].sort())
    .join("");
}

/** Twilio's products differ on whether the port is signed, and the URL parser has escaped any apostrophe. */
function twilioUrls(url: string): string[] {
  const { origin, protocol, hostname, port } = new URL(url);
  const rest = url.slice(origin.length);
  const origins = [`${protocol}//${hostname}`, `${protocol}//${hostname}:${port || 443}`];
  return origins.flatMap((start) => [start + rest, start + rest.replaceAll("%27", "'")]);
}

/** Meta signs its JSON with all that is not ASCII escaped. It is usually sent that way too. */
function metaSpellings(body: Uint8Array): Uint8Array[] {
  if (body.length > MAX_REWRITTEN_BYTES || !isUtf8(body)) return [body];
  const escaped = Buffer.from(body)
    .toString()
    .replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return [body, Buffer.from(escaped)];
}

function hubClaim(headers: Headers, bodies: Uint8Array[]): Claim {
  return {
    offered: [required(headers, "X-Hub-Signature-256")],
    expected: (secret) => bodies.map((body) => `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`),
  };
}

const SCHEMES: Record<WebhookSigner["scheme"], (delivery: Delivery) => Claim> = {
  github: ({ headers, body }) => hubClaim(headers, [body]),

  meta: ({ headers, body }) => hubClaim(headers, metaSpellings(body)),

  stripe({ headers, body }) {
    const items = required(headers, "Stripe-Signature").split(",");
    const [time = ""] = valuesAfter("t=", items);
    return {
      time,
      offered: valuesAfter("v1=", items),
      expected: (secret) => [createHmac("sha256", secret).update(`${time}.`).update(body).digest("hex")],
    };
  },

  standard({ headers, body }) {
    const header = (name: string): string => required(headers, `webhook-${name}`, `svix-${name}`);
    const [offered, id, time] = [header("signature"), header("id"), header("timestamp")];
    return {
      time,
      offered: valuesAfter("v1,", offered.split(" ")),
      expected(secret) {
        const key = Buffer.from(secret.replace(/^whsec_/, ""), "base64");
        return [createHmac("sha256", key).update(`${id}.${time}.`).update(body).digest("base64")];
      },
    };
  },

  twilio(delivery) {
    const offered = [required(delivery.headers, "X-Twilio-Signature")];
    const settings = delivery.headers.get("x-twilio-webhooks-signature-settings") ?? "";
    const hash = /algorithm=HMAC_SHA256/i.test(settings) ? "sha256" : "sha1";
    const fields = twilioFields(delivery);
    return {
      offered,
      expected: (secret) =>
        twilioUrls(delivery.url).map((url) => createHmac(hash, secret).update(url).update(fields).digest("base64")),
    };
  },
};

function isSame(a: string, b: string): boolean {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && timingSafeEqual(left, right);
}

function matchingClaim({ scheme, secret }: WebhookSigner, delivery: Delivery): Claim {
  const claim = SCHEMES[scheme](delivery);
  if (secret.flatMap(claim.expected).some((right) => claim.offered.some((given) => isSame(given, right)))) return claim;
  throw refusal(`the ${scheme} signature does not match the request and the grant's secret`);
}

/** Some senders sign and then compress, and others compress and then sign. */
function signedBody(signer: WebhookSigner, delivery: Delivery): { body: Uint8Array; time?: string } {
  const { body, inflated } = delivery;
  try {
    return { body, time: matchingClaim(signer, delivery).time };
  } catch (error) {
    if (!inflated) throw error;
    return { body: inflated, time: matchingClaim(signer, { ...delivery, body: inflated }).time };
  }
}

/** Throws E_BAD_SIGNATURE unless the signer made this delivery, and recently. Gives the body that was signed. */
export function verifySignature(signer: WebhookSigner, delivery: Delivery, now: number): Uint8Array {
  const { body, time } = signedBody(signer, delivery);
  if (time !== undefined && !(Math.abs(now - Number(time) * SECOND) <= signer.tolerance)) {
    throw refusal(`the signature's time is more than ${signer.tolerance / SECOND} s from this server's clock`);
  }
  return body;
}

/** Meta registers a URL only once it has echoed the challenge of an unsigned GET. Undefined for any other query. */
export function answerMetaHandshake(signer: WebhookSigner, query: string): Response | undefined {
  const given = new URLSearchParams(query);
  const [challenge, token] = [given.get("hub.challenge"), signer["verify-token"]];
  if (given.get("hub.mode") !== "subscribe" || challenge === null) return undefined;
  if (token === undefined || !isSame(given.get("hub.verify_token") ?? "", token)) {
    throw new WalnutError("E_FORBIDDEN", "hub.verify_token does not match the grant's verify-token");
  }
  const headers = {
    "content-type": "text/plain; charset=utf-8",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
  };
  return new Response(challenge, { headers });
}
