import type { Socket } from "node:net";
import { MINUTE } from "../base/clock.ts";

const STUCK_AFTER = 2 * MINUTE;

/** Joins two connections. Each is read only as fast as the other takes it, and an end or a reset is passed on as such. */
export function splice(one: Socket, other: Socket, stuckAfter = STUCK_AFTER): void {
  for (const [from, to] of [
    [one, other],
    [other, one],
  ] as const) {
    from.allowHalfOpen = true;
    from.pipe(to);
    // The home's own timeouts cannot free these: its close would wait behind the bytes that nobody takes.
    to.setTimeout(stuckAfter).on("timeout", () => {
      if (to.writableLength > 0 || from.readableEnded) reset(to);
      else to.setTimeout(stuckAfter);
    });
    from.once("close", (failed) => {
      // After a clean end, `to` may still hold the last of what `from` sent.
      if (failed || !from.readableEnded) reset(to);
      else to.destroySoon();
    });
  }
}

/** A plain close could let a visitor take part of a reply for the whole. */
export function reset(socket: Socket): void {
  if (!socket.destroyed) socket.resetAndDestroy();
}

// A fatal TLS alert: internal_error.
const ALERT = Buffer.from([21, 3, 3, 0, 2, 2, 80]);

/** Tells a visitor, as well as can be done without the site's key, that it cannot be served. */
export function turnAway(socket: Socket, scheme: "https" | "http", reason: string): void {
  const head = `HTTP/1.1 503 Service Unavailable\r\nContent-Type: text/plain\r\nContent-Length: ${reason.length + 1}`;
  socket.resume().write(scheme === "https" ? ALERT : `${head}\r\nConnection: close\r\n\r\n${reason}\n`);
  socket.destroySoon();
}
