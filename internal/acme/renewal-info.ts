// ACME Renewal Information (RFC 9773).

import * as v from "valibot";
import { retryAfterIn } from "../base/http/header-rules.ts";
import { bodyOf, get, readDirectory, wire } from "./request.ts";

export interface RenewalWindow {
  start: number;
  end: number;
  /** Milliseconds until the CA wants to be asked again. */
  retryAfter: number | undefined;
  /** A page on why the window is where it is. */
  explanation?: string;
}

const time = v.pipe(v.string(), v.transform(Date.parse), v.finite());
const infoSchema = v.object({
  suggestedWindow: v.pipe(
    v.object({ start: time, end: time }),
    v.check(({ start, end }) => start < end),
  ),
  explanationURL: v.fallback(v.optional(v.pipe(v.string(), v.maxLength(300))), undefined),
});

/** When the CA wants a certificate renewed, or undefined if it does not say. */
export async function renewalWindow(
  url: string,
  chain: string,
  signal: AbortSignal,
): Promise<RenewalWindow | undefined> {
  const { renewalInfo } = await readDirectory(url, signal);
  const id = renewalInfo && (await wire.run("certificateId", chain));
  if (!id) return undefined;
  const reply = await get(`${renewalInfo.replace(/\/$/, "")}/${id}`, signal);
  const { suggestedWindow, explanationURL } = bodyOf(infoSchema, reply);
  return { ...suggestedWindow, retryAfter: retryAfterIn(reply.headers), explanation: explanationURL };
}
