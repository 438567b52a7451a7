import { SECOND } from "../base/clock.ts";
import { readDirectory } from "./request.ts";

/** The URL of a CA's terms, or undefined if it has none or cannot be reached. */
export async function termsOfService(directoryUrl: string): Promise<string | undefined> {
  const directory = await readDirectory(directoryUrl, AbortSignal.timeout(3 * SECOND)).catch(() => undefined);
  return directory?.meta.termsOfService;
}
