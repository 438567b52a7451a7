// Proving control of a name (RFC 8555, section 7.5).
import { setTimeout as sleep } from "node:timers/promises";
import * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import type { Connection } from "./connection.ts";
import { poll } from "./poll.ts";
import { AcmeProblem, isRefusal } from "./problem.ts";
import { bodyOf } from "./request.ts";
import type { Solver, Task } from "./solver.ts";

const TRIES_TO_BEGIN = 3;
// A CA that shows an error on a challenge that it is processing will try again (section 8.2).
const WAIT_FOR_RETRY = 15 * SECOND;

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

type Authorization = v.InferOutput<typeof authorizationSchema>;

export interface Proof extends Pick<Task, "name" | "signal" | "report"> {
  solver: Solver;
}

/** A request that failed may have arrived all the same, now or in an earlier attempt, so the CA is asked how it stands. */
async function begin(account: Connection, authorization: string, challenge: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      bodyOf(v.object({ status: v.string() }), await account.post(challenge, {}));
      return;
    } catch (error) {
      if (!(error instanceof AcmeProblem)) throw error;
      const { status, challenges } = await poll(account, authorization, authorizationSchema, () => true);
      if (status !== "pending" || challenges.some((each) => each.status !== "pending")) return;
      // Some CAs show a challenge as pending while they validate it, and refuse to begin again.
      if (isRefusal(error) && tries > 1) return;
      const { retryAfter = 0 } = error.circumstances;
      if (isRefusal(error) || tries === TRIES_TO_BEGIN || retryAfter > 5 * SECOND) throw error;
      await sleep(retryAfter, undefined, { signal: account.ca.signal });
    }
  }
}

/** step-ca leaves a challenge that failed pending for good, with its error. */
function outcomeOf(account: Connection, url: string, type: string): Promise<Authorization> {
  let failingSince: number | undefined;
  return poll(account, url, authorizationSchema, ({ status, challenges }, retryAfter) => {
    const ours = challenges.find((each) => each.type === type);
    if (status !== "pending" || ours?.status === "invalid") return true;
    if (!ours?.error || ours.status === "valid") return false;
    failingSince ??= performance.now();
    return performance.now() + retryAfter - failingSince > (ours.status === "processing" ? WAIT_FOR_RETRY : SECOND);
  });
}

export async function authorize(account: Connection, url: string, proof: Proof): Promise<void> {
  const { name, solver, signal, report } = proof;
  const { status, challenges } = bodyOf(authorizationSchema, await account.post(url));
  if (status === "valid") return;
  const challenge = challenges.find(({ type }) => type === solver.type);
  const circumstances = { challenge: solver.type };
  if (!challenge) throw new AcmeProblem("notOffered", `the CA offers no ${solver.type} challenge`, circumstances);
  const task = { name, token: challenge.token, answer: await account.answerTo(challenge), signal, report };
  await solver.solve(task, async () => {
    report("the CA is validating the name");
    if (challenge.status === "pending" || challenge.error) await begin(account, url, challenge.url);
    const outcome = await outcomeOf(account, url, solver.type);
    if (outcome.status === "valid") return;
    const failed = outcome.challenges.filter((each) => each.error);
    const { error } = failed.find(({ type }) => type === solver.type) ?? failed[0] ?? {};
    throw AcmeProblem.from("the CA could not validate the name", error, circumstances);
  });
}
