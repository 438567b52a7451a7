import * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { VERSION } from "../base/own-binary.ts";
import { AcmeProblem, retryAfterIn } from "./problem.ts";

export interface Reply {
  status: number;
  headers: Record<string, string | undefined>;
  data: unknown;
}

const directorySchema = v.looseObject({
  newOrder: v.string(),
  renewalInfo: v.optional(v.string()),
  meta: v.optional(
    v.object({
      termsOfService: v.optional(v.string()),
      caaIdentities: v.optional(v.array(v.string())),
      externalAccountRequired: v.optional(v.boolean()),
      profiles: v.optional(v.record(v.string(), v.unknown())),
    }),
    {},
  ),
});

/** `date` is the CA's idea of the time. */
export type Directory = v.InferOutput<typeof directorySchema> & { date: number };

/** One request to a CA, of any status. Each has a deadline, so a CA that hangs holds nothing for long. */
export async function send(url: string, method = "GET", data?: unknown, signal?: AbortSignal): Promise<Reply> {
  try {
    const deadline = AbortSignal.timeout(30 * SECOND);
    const reply = await fetch(url, {
      method,
      headers: { "content-type": "application/jose+json", "user-agent": `walnut/${VERSION}` },
      body: data === undefined ? undefined : JSON.stringify(data),
      signal: signal ? AbortSignal.any([signal, deadline]) : deadline,
    });
    const text = await reply.text();
    const isJson = text && reply.headers.get("content-type")?.includes("json");
    return { status: reply.status, headers: Object.fromEntries(reply.headers), data: isJson ? JSON.parse(text) : text };
  } catch (error) {
    throw new AcmeProblem("unreachable", `cannot reach the CA at ${URL.parse(url)?.host}: ${messageOf(error)}`);
  }
}

export function problemIn({ status, headers, data }: Reply): AcmeProblem {
  const preface = status >= 500 ? "the CA is in trouble" : "the CA refused";
  return AcmeProblem.from(preface, data, { status, retryAfter: retryAfterIn(headers) });
}

/** The body of a reply that must have succeeded. */
export function bodyOf<Schema extends v.GenericSchema>(schema: Schema, reply: Reply): v.InferOutput<Schema> {
  if (reply.status >= 400) throw problemIn(reply);
  const result = v.safeParse(schema, reply.data);
  if (!result.success) throw new AcmeProblem("unreachable", "the CA's address answered with something other than ACME");
  return result.output;
}

export async function readDirectory(url: string, signal?: AbortSignal): Promise<Directory> {
  const reply = await send(url, "GET", undefined, signal);
  return { ...bodyOf(directorySchema, reply), date: Date.parse(reply.headers.date ?? "") };
}
