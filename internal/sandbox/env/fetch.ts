import { isBodiless } from "../../base/http/syntax.ts";
import { discardBody, type Payload } from "../channel.ts";
import type { HostCall } from "./host-call.ts";

// A reply that nobody reads still ends, if it is small, and so gives up its connection.
const READ_AHEAD = new ByteLengthQueuingStrategy({ highWaterMark: 1024 * 1024 });

interface Head {
  status: number;
  statusText: string;
  headers: [string, string][];
  url: string;
  redirects: number;
}

function unlessAborted(answer: Promise<Payload>, signal: AbortSignal): Promise<Payload> {
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      reject(signal.reason);
      answer.then(discardBody, () => {});
    };
    signal.addEventListener("abort", abort);
    answer.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** The standard `fetch`, carried out by the host. */
export async function fetchThrough(
  host: HostCall,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<Response> {
  const request = input instanceof Request ? new Request(input, init) : new Request(String(input), init);
  const { url, method, redirect, signal } = request;
  const headers = [...request.headers];
  signal.throwIfAborted();
  const call = host.payload("fetch.request", { url, method, headers, redirect }, request.body ?? undefined);
  const answer = await unlessAborted(call, signal);
  const head = answer.value as Head;
  const body =
    answer.body instanceof ReadableStream
      ? answer.body.pipeThrough(new TransformStream<Uint8Array, Uint8Array>({}, undefined, READ_AHEAD), { signal })
      : null;
  return Object.defineProperties(new Response(isBodiless(head.status) ? null : body, head), {
    url: { value: head.url },
    redirected: { value: head.redirects > 0 },
  });
}
