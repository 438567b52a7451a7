import { createParser } from "eventsource-parser";
import { read, WalnutError } from "./server.ts";

const [FIRST_PAUSE, LONGEST_PAUSE] = [500, 30_000];
// A stream that lasted this long has ended in the usual way, as when its token expires.
const HEALTHY_AFTER = 10_000;
// Three heartbeats. A connection that died in a sleep or a change of network gives no other sign.
const LONGEST_SILENCE = 60_000;

export interface ListenOptions {
  /** Called at each connection. Events that came between two are lost, so load the present state here. */
  onOpen?(): unknown;
  /** Called at each failure to connect. */
  onError?(error: unknown): unknown;
}

export interface Listening<Value> extends ListenOptions {
  connect(signal: AbortSignal): Promise<Response>;
  onValue(value: Value, channel: string | undefined): unknown;
}

/** A mistake in the page's handler is shown in the console, and does not end the stream. */
function guarded(handler: () => unknown): void {
  try {
    handler();
  } catch (error) {
    reportError(error);
  }
}

function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      removeEventListener("online", wake);
      signal.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, milliseconds);
    addEventListener("online", wake);
    signal.addEventListener("abort", wake);
  });
}

/** Reads one connection to its end. Resolves with whether another is worth a try. */
async function listenOnce<Value>(listening: Listening<Value>, stopped: AbortSignal): Promise<boolean> {
  const silenced = new AbortController();
  const watch = (): number => window.setTimeout(() => silenced.abort(), LONGEST_SILENCE);
  let [watchdog, isOpen, isRefused] = [watch(), false, false];
  try {
    const reply = await listening.connect(AbortSignal.any([stopped, silenced.signal]));
    isRefused = reply.status < 500 && reply.status !== 408 && reply.status !== 429;
    if (!reply.ok) await read(reply);
    if (!reply.body || !reply.headers.get("content-type")?.startsWith("text/event-stream"))
      throw new WalnutError("E_BAD_REPLY", "the reply is not an event stream");
    isOpen = true;
    guarded(() => listening.onOpen?.());
    const parser = createParser({
      onEvent: ({ data, event }) => guarded(() => stopped.aborted || listening.onValue(JSON.parse(data), event)),
    });
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      parser.feed(chunk.value);
    }
  } catch (error) {
    if (!isOpen && !stopped.aborted) guarded(() => (listening.onError ?? console.warn)(error));
  }
  clearTimeout(watchdog);
  silenced.abort();
  return isOpen || !isRefused;
}

/** Connects again and again, until it is stopped or refused. */
export async function keepListening<Value>(listening: Listening<Value>, stopped: AbortSignal): Promise<void> {
  for (let longest = FIRST_PAUSE; !stopped.aborted; longest = Math.min(2 * longest, LONGEST_PAUSE)) {
    const began = performance.now();
    if (!(await listenOnce(listening, stopped))) return;
    if (performance.now() - began > HEALTHY_AFTER) longest = FIRST_PAUSE;
    // By chance, so that the clients of a restarted server do not all come back at once.
    await pause((longest * (1 + Math.random())) / 2, stopped);
  }
}
