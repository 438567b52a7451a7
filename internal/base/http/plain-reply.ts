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
