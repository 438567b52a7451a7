import { Client } from "acme-client";
import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { VERSION } from "../base/own-binary.ts";
import { generateKey } from "../keys/key-pair.ts";
import type { Store } from "../store/store.ts";

const BAD_NONCE = "urn:ietf:params:acme:error:badNonce";

/** The part of acme-client that all of its requests pass through. It has no published type. */
interface Transport {
  http: { request(url: string, method: string, options?: { data?: unknown }): Promise<unknown> };
}

/** Replaces acme-client's own transport, which has no timeout, sleeps out a 429 and drops the CA's reason. */
async function request(url: string, method: string, { data }: { data?: unknown } = {}): Promise<unknown> {
  const reply = await fetch(url, {
    method: method.toUpperCase(),
    headers: { "content-type": "application/jose+json", "user-agent": `walnut/${VERSION}` },
    body: data === undefined ? undefined : JSON.stringify(data),
    signal: AbortSignal.timeout(30 * SECOND),
  }).catch((error: unknown) => {
    throw new Error(`cannot reach the CA at ${new URL(url).host}: ${messageOf(error)}`);
  });
  const text = await reply.text();
  const body = text && reply.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text;
  if (!reply.ok && body.type !== BAD_NONCE)
    throw new Error(`the CA refused: ${body.detail ?? `status ${reply.status}`}`);
  return { status: reply.status, headers: reply.headers.toJSON(), data: body };
}

/** A client for the owner's account at this CA, which is made if there is none. */
export async function connect(
  directoryUrl: string,
  email: string | undefined,
  accounts: Store["acmeAccounts"],
): Promise<Client> {
  const account = (await accounts.get(directoryUrl)) ?? { key: await generateKey(), url: null };
  const client = new Client({ directoryUrl, accountKey: account.key, accountUrl: account.url ?? undefined });
  (client as unknown as Transport).http.request = request;
  if (account.url) return client;
  // Saved first, so that a crash cannot lose the key of an account that the CA has made.
  await accounts.save(directoryUrl, account);
  await client.createAccount({ termsOfServiceAgreed: true, contact: email ? [`mailto:${email}`] : [] });
  await accounts.save(directoryUrl, { ...account, url: client.getAccountUrl() });
  return client;
}
