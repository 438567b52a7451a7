import { SECOND } from "../base/clock.ts";

const QUIET_CHECK_EVERY = SECOND;

/** Reads a right afresh, and throws or rejects once it has ended. */
export type Authority = () => unknown;

/**
 * Passes a body on for as long as `authority` holds, then cancels it and fails with the refusal. It asks before each
 * chunk and before the end, so nothing gets through late, and on a timer, so that a quiet stream ends too.
 */
export function whileAuthorised(body: ReadableStream<Uint8Array>, authority: Authority): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  const check = async (): Promise<unknown> => authority();

  function nextChunk(): Promise<Uint8Array | undefined> {
    const { promise, resolve, reject } = Promise.withResolvers<Uint8Array | undefined>();
    // Only while a read waits, so that a body which nobody reads leaves no timer behind.
    const timer = setInterval(() => check().catch(reject), QUIET_CHECK_EVERY).unref();
    reader.read().then(({ value }) => resolve(value), reject);
    return promise.finally(() => clearInterval(timer));
  }

  const source: Bun.UnderlyingSource<Uint8Array> = {
    async pull(controller) {
      try {
        const chunk = await nextChunk();
        await check();
        if (chunk) controller.enqueue(chunk);
        else controller.close();
      } catch (error) {
        reader.cancel().catch(() => {});
        throw error;
      }
    },
    cancel: (reason) => reader.cancel(reason),
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

/** The same for a reply's body. Rejects if `authority` has ended already, while a status can still say why. */
export async function replyWhileAuthorised(
  body: ReadableStream<Uint8Array>,
  authority: Authority,
): Promise<ReadableStream<Uint8Array>> {
  const check = async (): Promise<unknown> => authority();
  await check().catch((error: unknown) => {
    body.cancel().catch(() => {});
    throw error;
  });
  // Failing drops the connection, so that no client takes a part for the whole. Given a reason, Bun would print it.
  return whileAuthorised(body, () => check().catch(() => Promise.reject()));
}
