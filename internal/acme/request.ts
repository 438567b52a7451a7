import * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { retryAfterIn } from "../base/http/header-rules.ts";
import { SideProcess } from "../base/process/side-process.ts";
import { AcmeProblem } from "./problem.ts";

/** The URL of a CA's terms, or undefined if it has none or cannot be reached. */
export async function termsOfService(directoryUrl: string): Promise<string | undefined> {
  const directory = await readDirectory(directoryUrl, AbortSignal.timeout(3 * SECOND)).catch(() => undefined);
  return directory?.meta.termsOfService;
}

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

export const wire = new SideProcess(async () => (await import("./wire.ts")).tasks);

export async function serveWire(caFile: string): Promise<void> {
  if (caFile) (await import("../config/extra-roots.ts")).trustExtraRoots(caFile);
  await wire.serve();
}

function isAboutDates(cause: string): boolean {
  return /\bCERT_(?:NOT_YET_VALID|HAS_EXPIRED)\b/.test(cause);
}

export function unreachable(url: string): (error: unknown) => never {
  return (error) => {
    const cause = messageOf(error);
    // A clock that is wrong by months fails the handshake, before the CA can tell the time.
    const type = isAboutDates(cause) ? "clock" : "unreachable";
    throw new AcmeProblem(type, `cannot reach the CA at ${URL.parse(url)?.host}: ${cause}`);
  };
}

/** A reply of any status. */
export function get(url: string, signal?: AbortSignal): Promise<Reply> {
  return wire.run("get", url, signal).catch(unreachable(url));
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

/** Where the CA keeps what it has just made. It is stored, so one that can never be asked must not pass. */
export function locationIn({ headers: { location = "" } }: Reply, what: string): string {
  if (URL.parse(location)?.protocol === "https:") return location;
  throw new AcmeProblem("unreachable", `the CA gave the ${what} no https URL`);
}

export async function readDirectory(url: string, signal?: AbortSignal): Promise<Directory> {
  const reply = await get(url, signal);
  return { ...bodyOf(directorySchema, reply), date: Date.parse(reply.headers.date ?? "") };
}
