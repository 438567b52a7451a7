import type { Visit } from "./visit.ts";

/** A comment, which every reader of an event stream skips. */
export const OPENER = Buffer.from(":\n\n");

/** Event streams and NDJSON, which go on for as long as there is something to tell. */
export const STREAM_TYPES = ["application/x-ndjson", "application/ndjson", "application/jsonl", "text/event-stream"];

function isEventStream(headers: Headers): boolean {
  return /^text\/event-stream/i.test(headers.get("content-type") ?? "");
}

/**
 * Over HTTP/2, Bun.serve holds a reply's headers until its first byte, so a quiet event stream would never open.
 * A request does not tell its version, but only one over HTTP/1.1 can have a Connection header.
 */
export function needsOpener(visit: Visit, replyHeaders: Headers): boolean {
  if (visit.wire || visit.header("connection") !== null) return false;
  return isEventStream(replyHeaders) && !replyHeaders.has("content-encoding");
}
