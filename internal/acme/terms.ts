import * as v from "valibot";
import { SECOND } from "../base/clock.ts";

const directorySchema = v.object({ meta: v.object({ termsOfService: v.string() }) });

/** The URL of a CA's terms, or undefined if it has none or cannot be reached. */
export async function termsOfService(directoryUrl: string): Promise<string | undefined> {
  try {
    const reply = await fetch(directoryUrl, { signal: AbortSignal.timeout(3 * SECOND) });
    return v.parse(directorySchema, await reply.json()).meta.termsOfService;
  } catch {
    return undefined;
  }
}
