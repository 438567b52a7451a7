import { SECOND } from "../base/clock.ts";
import type { Answer } from "../base/http/visit.ts";

const LINGER = 3 * SECOND;

/**
 * Over HTTP/2, a reply that ends before its request does resets the stream, as RFC 9113, section 8.1 allows.
 * The curl of Debian 12 then prints an error of its own in place of the reply, so its upload gets a moment to finish.
 */
export function afterUpload(request: Request, answer: Answer): Answer {
  const { headers } = request;
  // Expect marks HTTP/1.1, where curl waits for the reply by itself.
  if (!headers.get("user-agent")?.startsWith("curl/") || headers.has("expect")) return answer;
  return Promise.resolve(answer).then(async (reply) => {
    if (reply.ok || request.bodyUsed || !request.body || request.body.locked) return reply;
    await request.body.pipeTo(new WritableStream(), { signal: AbortSignal.timeout(LINGER) }).catch(() => {});
    return reply;
  });
}
