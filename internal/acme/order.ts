import { setTimeout as sleep } from "node:timers/promises";
import * as v from "valibot";
import { MINUTE, SECOND } from "../base/clock.ts";
import { retryAfterIn } from "../base/http/header-rules.ts";
import { log } from "../base/log.ts";
import { isIpAddress } from "../base/net/hostname.ts";
import { generateKey, type KeyType } from "../keys/key-pair.ts";
import type { Connection } from "./connection.ts";
import { AcmeProblem, isRefusal } from "./problem.ts";
import { bodyOf, wire } from "./request.ts";
import type { Solver, Task } from "./solver.ts";

const PATIENCE = 3 * MINUTE;

const orderSchema = v.object({
  status: v.string(),
  authorizations: v.array(v.string()),
  finalize: v.string(),
  certificate: v.optional(v.string()),
  error: v.optional(v.unknown()),
});

const authorizationSchema = v.object({
  status: v.string(),
  challenges: v.array(
    v.object({
      type: v.string(),
      url: v.string(),
      status: v.string(),
      token: v.optional(v.string(), ""),
      error: v.optional(v.unknown()),
    }),
  ),
});

type Order = v.InferOutput<typeof orderSchema>;

/** An order at the CA, and the key that its certificate is for. */
export interface OpenOrder {
  url: string;
  key: string;
}

export interface OrderRequest extends Pick<Task, "name" | "signal" | "report"> {
  solver: Solver;
  keyType: KeyType;
  profile: string | undefined;
  /** The chain that this CA issued before. */
  replaces: string | undefined;
  /** An order that an earlier attempt did not finish. */
  resume: OpenOrder | undefined;
  /** Stores a new order, so that a crash from here on costs no second certificate. */
  remember(order: OpenOrder): Promise<void>;
}

/** Reads a resource until it leaves the given states, as often as the CA allows. */
async function settled<Resource extends { status: string }>(
  account: Connection,
  url: string,
  schema: v.GenericSchema<unknown, Resource>,
  ...unsettled: string[]
): Promise<Resource> {
  const deadline = performance.now() + PATIENCE;
  for (let pause = 100; ; pause = Math.min(2 * pause, 5 * SECOND)) {
    await sleep(pause, undefined, { signal: account.ca.signal });
    const reply = await account.post(url);
    const resource = bodyOf(schema, reply);
    if (!unsettled.includes(resource.status)) return resource;
    const retryAfter = retryAfterIn(reply.headers) ?? 0;
    if (performance.now() + retryAfter > deadline) {
      throw new AcmeProblem("unfinished", "the CA did not finish the order within three minutes", { retryAfter });
    }
    await sleep(retryAfter, undefined, { signal: account.ca.signal });
  }
}

function offeredProfile({ ca }: Connection, profile: string | undefined): string | undefined {
  const offered = Object.keys(ca.directory.meta.profiles ?? {});
  if (!profile || offered.includes(profile)) return profile;
  // A fallback CA, or one that has retired the profile, should still issue.
  log.warn(`the CA at ${new URL(ca.url).host} has no profile "${profile}", so its default is used`, {
    offered: offered.join(", ") || "none",
  });
  return undefined;
}

async function create(account: Connection, request: OrderRequest): Promise<[OpenOrder, Order]> {
  const { name, keyType, profile, remember } = request;
  const identifier = { type: isIpAddress(name) ? "ip" : "dns", value: name.replace(/[[\]]/g, "") };
  const wanted = { identifiers: [identifier], profile: offeredProfile(account, profile) };
  const earlier = account.ca.directory.renewalInfo && request.replaces;
  const replaces = earlier && (await wire.run("certificateId", earlier));
  const reply = await account.call("newOrder", replaces ? { ...wanted, replaces } : wanted).catch((error: unknown) => {
    // The old certificate may be another account's, or an abandoned order may have claimed it.
    if (replaces && isRefusal(error)) return account.call("newOrder", wanted);
    throw error;
  });
  const open = { url: reply.headers.location ?? "", key: await generateKey(keyType) };
  await remember(open);
  return [open, bodyOf(orderSchema, reply)];
}

async function resumed(account: Connection, open: OpenOrder): Promise<[OpenOrder, Order] | undefined> {
  try {
    const order = bodyOf(orderSchema, await account.post(open.url));
    return order.status === "invalid" ? undefined : [open, order];
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
}

/** A CA may show a challenge as pending while it validates it for an earlier attempt, and then refuse to begin again. */
async function begin(account: Connection, authorization: string, challenge: string): Promise<void> {
  try {
    await account.post(challenge, {});
  } catch (error) {
    if (!isRefusal(error)) throw error;
    const { status, challenges } = bodyOf(authorizationSchema, await account.post(authorization));
    if (status === "pending" && challenges.every((each) => each.status === "pending")) throw error;
  }
}

async function authorize(account: Connection, url: string, request: OrderRequest): Promise<void> {
  const { name, solver, signal, report } = request;
  const { status, challenges } = bodyOf(authorizationSchema, await account.post(url));
  if (status === "valid") return;
  const challenge = challenges.find(({ type }) => type === solver.type);
  const circumstances = { challenge: solver.type };
  if (!challenge) throw new AcmeProblem("notOffered", `the CA offers no ${solver.type} challenge`, circumstances);
  const task = { name, token: challenge.token, answer: await account.answerTo(challenge), signal, report };
  await solver.solve(task, async () => {
    report("the CA is validating the name");
    if (challenge.status === "pending") await begin(account, url, challenge.url);
    const outcome = await settled(account, url, authorizationSchema, "pending");
    if (outcome.status === "valid") return;
    const { error } = outcome.challenges.find((each) => each.error) ?? {};
    throw AcmeProblem.from("the CA could not validate the name", error, circumstances);
  });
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
  if (order.status === "pending") order = await settled(account, url, orderSchema, "pending");
  if (order.status === "ready") {
    const csr = await wire.run("csr", { key, name });
    order = bodyOf(orderSchema, await account.post(order.finalize, { csr }));
  }
  if (["ready", "processing"].includes(order.status)) {
    order = await settled(account, url, orderSchema, "ready", "processing");
  }
  if (!order.certificate) throw AcmeProblem.from("the CA gave up the order", order.error, {});
  const chain = bodyOf(v.string(), await account.post(order.certificate));
  // A key in the chain could take the place of ours in a program that reads an export (RFC 8555, section 11.4).
  if (/-----BEGIN(?! CERTIFICATE-----)/.test(chain)) {
    throw new AcmeProblem("badChain", "the CA sent a chain that holds something other than certificates");
  }
  return { key, chain };
}
