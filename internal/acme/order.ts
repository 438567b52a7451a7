import type { Authorization, Client, Order } from "acme-client";
import { MINUTE, SECOND } from "../base/clock.ts";
import { createCsr } from "../keys/csr.ts";
import type { HttpChallenges } from "./http-challenges.ts";

function reasonOf(problem: object | undefined): string | undefined {
  return problem && "detail" in problem ? String(problem.detail) : undefined;
}

async function reach(status: Order["status"], client: Client, order: Order): Promise<Order> {
  const deadline = performance.now() + 3 * MINUTE;
  for (let pause = 250; performance.now() < deadline; pause = Math.min(2 * pause, 5 * SECOND)) {
    await Bun.sleep(pause);
    const current = await client.getOrder(order);
    if (current.status === status) return current;
    if (current.status !== "invalid") continue;
    const challenges = (await client.getAuthorizations(order)).flatMap((authorization) => authorization.challenges);
    const reason = reasonOf(challenges.find(({ error }) => error)?.error ?? current.error);
    throw new Error(`the CA could not validate the name: ${reason ?? "it gave no reason"}`);
  }
  throw new Error("the CA did not finish the order within three minutes");
}

function httpChallengeOf({ challenges }: Authorization): Authorization["challenges"][number] {
  const challenge = challenges.find(({ type }) => type === "http-01");
  if (!challenge) throw new Error("the CA offers no http-01 challenge for this name");
  return challenge;
}

/** Orders a certificate for one name (RFC 8555, section 7.4), and returns its PEM chain. */
export async function orderCertificate(
  client: Client,
  name: string,
  key: string,
  challenges: HttpChallenges,
): Promise<string> {
  const order = await client.createOrder({ identifiers: [{ type: "dns", value: name }] });
  const pending = (await client.getAuthorizations(order)).filter(({ status }) => status === "pending");
  const answered = pending.map(httpChallengeOf);
  try {
    for (const challenge of answered) {
      await challenges.present(challenge.token, await client.getChallengeKeyAuthorization(challenge));
      await client.completeChallenge(challenge);
    }
    await reach("ready", client, order);
  } finally {
    for (const { token } of answered) await challenges.cleanUp(token);
  }
  await client.finalizeOrder(order, await createCsr(key, [name]));
  return client.getCertificate(await reach("valid", client, order));
}
