import { diskFull, isDiskFull, isOutOfFiles, messageOf, WalnutError } from "../errors.ts";
import { log } from "../log.ts";
import { cutShort } from "./request-body.ts";

const PHRASES = {
  301: "Moved permanently",
  308: "Moved permanently",
  403: "Forbidden",
  404: "Not found",
  405: "Method not allowed",
} as const;

/** The refusals that Walnut made itself, as opposed to a site's or an upstream's, each with its message. */
export const ownRefusals = new WeakMap<Response, string>();

/** A reply for people who asked for a page, where an API would get `errorReply`. */
export function plainReply(status: keyof typeof PHRASES, headers?: Record<string, string>): Response {
  const reply = new Response(`${PHRASES[status]}\n`, { status, headers });
  if (status >= 400) ownRefusals.set(reply, PHRASES[status]);
  return reply;
}

/** How Bun fails the body of a request whose client has gone. */
function isClientGone(error: unknown): boolean {
  return error instanceof Error && error.name === "AbortError" && error.message === "The connection was closed.";
}

/** The half of an error that may leave this process. The other half goes to the log, under a shared id. */
export function publicError(error: unknown): WalnutError {
  if (isClientGone(error)) return cutShort();
  if (isDiskFull(error)) return publicError(diskFull(error));
  if (isOutOfFiles(error)) {
    return publicError(
      new WalnutError("E_UNAVAILABLE", "the server has too many open files; try again", { cause: error }),
    );
  }
  if (error instanceof WalnutError && error.cause === undefined) return error;
  const id = crypto.randomUUID().slice(0, 8);
  if (error instanceof WalnutError) {
    log.error(error.message, { id, cause: messageOf(error.cause) });
    return new WalnutError(error.code, `${error.message} (log id ${id})`, { ...error, cause: undefined });
  }
  log.error(messageOf(error), { id, stack: error instanceof Error ? error.stack : undefined });
  return new WalnutError("E_INTERNAL", `something went wrong on the server (log id ${id})`);
}

export function errorReply(error: unknown): Response {
  const { code, message, status, headers } = publicError(error);
  const reply = Response.json({ error: { code, message } }, { status, headers });
  reply.headers.set("cache-control", "no-store");
  reply.headers.set("x-content-type-options", "nosniff");
  if (status === 401) reply.headers.set("www-authenticate", "Bearer");
  ownRefusals.set(reply, message);
  return reply;
}
