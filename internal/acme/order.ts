import { X509Certificate } from "node:crypto";
import * as v from "valibot";
import { tryRead } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { isIpAddress, withoutBrackets } from "../base/net/hostname.ts";
import { generateKey, type KeyType } from "../keys/key-pair.ts";
import type { OpenOrder } from "../store/certificates.ts";
import { authorize, type Proof } from "./authorization.ts";
import type { Connection } from "./connection.ts";
import { poll } from "./poll.ts";
import { AcmeProblem, isRefusal } from "./problem.ts";
import { bodyOf, locationIn, wire } from "./request.ts";

// After so many, the fault may lie with the order and not with the CA.
const MOST_STALLS = 3;

const orderSchema = v.object({
  status: v.string(),
  authorizations: v.array(v.string()),
  finalize: v.string(),
  certificate: v.optional(v.string()),
  error: v.optional(v.unknown()),
});

type Order = v.InferOutput<typeof orderSchema>;

export interface OrderRequest extends Proof {
  keyType: KeyType;
  profile: string | undefined;
  /** The chain that this CA issued before. */
  replaces: string | undefined;
  /** An order that an earlier attempt did not finish. */
  resume: OpenOrder | undefined;
  /** Stores a new order, so that a crash from here on costs no second certificate. */
  remember(order: OpenOrder): Promise<void>;
}

function settled(account: Connection, url: string, ...unsettled: string[]): Promise<Order> {
  return poll(account, url, orderSchema, ({ status }) => !unsettled.includes(status));
}

function offeredProfile({ ca }: Connection, { name, profile }: OrderRequest): string | undefined {
  const offered = Object.keys(ca.directory.meta.profiles ?? {});
  // Let's Encrypt certifies an address under no other.
  if (!profile && isIpAddress(name) && offered.includes("shortlived")) return "shortlived";
  if (!profile || offered.includes(profile)) return profile;
  // A fallback CA, or one that has retired the profile, should still issue.
  log.warn(`the CA at ${new URL(ca.url).host} has no profile "${profile}", so its default is used`, {
    offered: offered.join(", ") || "none",
  });
  return undefined;
}

async function create(account: Connection, request: OrderRequest): Promise<[OpenOrder, Order]> {
  const { name, keyType, resume, remember } = request;
  const identifier = { type: isIpAddress(name) ? "ip" : "dns", value: withoutBrackets(name) };
  const wanted = { identifiers: [identifier], profile: offeredProfile(account, request) };
  const earlier = account.ca.directory.renewalInfo && request.replaces;
  const replaces = earlier && (await wire.run("certificateId", earlier));
  const reply = await account.call("newOrder", replaces ? { ...wanted, replaces } : wanted).catch((error: unknown) => {
    // The old certificate may be another account's, or an abandoned order may have claimed it.
    if (replaces && isRefusal(error)) return account.call("newOrder", wanted);
    throw error;
  });
  const url = locationIn(reply, "order");
  // A CA may hand out the open order again, which may have been finalised with its key.
  const open = { url, key: url === resume?.url ? resume.key : await generateKey(keyType) };
  await remember(open);
  return [open, bodyOf(orderSchema, reply)];
}

async function resumed(account: Connection, open: OpenOrder): Promise<[OpenOrder, Order] | undefined> {
  const { stalls = 0, hurried } = open;
  if (stalls >= (hurried ? 1 : MOST_STALLS)) return undefined;
  try {
    const order = bodyOf(orderSchema, await account.post(open.url));
    return order.status === "invalid" || (hurried && order.status === "processing") ? undefined : [open, order];
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
}

function isWholeChain(chain: string): boolean {
  const blocks = chain.split(/(?=-----BEGIN)/).filter((block) => block.startsWith("-----BEGIN"));
  return blocks.length > 0 && blocks.every((block) => tryRead(() => new X509Certificate(block)));
}

/** Orders a certificate for one name (RFC 8555, section 7.4), going on from wherever an earlier order got to. */
export async function orderCertificate(
  account: Connection,
  request: OrderRequest,
): Promise<{ key: string; chain: string }> {
  const { name, resume } = request;
  let [{ url, key }, order] = (resume && (await resumed(account, resume))) ?? (await create(account, request));
  if (order.status === "pending") {
    for (const authorization of order.authorizations) await authorize(account, authorization, request);
    order = bodyOf(orderSchema, await account.post(url));
  }
  if (order.status === "pending") order = await settled(account, url, "pending");
  if (order.status === "ready") {
    const csr = await wire.run("csr", { key, name });
    order = bodyOf(orderSchema, await account.post(order.finalize, { csr }));
  }
  if (["ready", "processing"].includes(order.status)) {
    order = await settled(account, url, "ready", "processing");
  }
  if (!order.certificate) throw AcmeProblem.from("the CA gave up the order", order.error, {});
  const chain = bodyOf(v.string(), await account.post(order.certificate));
  // A key in the chain could take the place of ours in a program that reads an export (RFC 8555, section 11.4).
  if (/-----BEGIN(?! CERTIFICATE-----)/.test(chain)) {
    throw new AcmeProblem("badChain", "the CA sent a chain that holds something other than certificates");
  }
  if (!isWholeChain(chain)) throw new AcmeProblem("unreachable", "the CA sent a chain that cannot be read");
  return { key, chain };
}
