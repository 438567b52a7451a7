const PHRASES = {
  301: "Moved permanently",
  308: "Moved permanently",
  403: "Forbidden",
  404: "Not found",
  405: "Method not allowed",
} as const;

/** A reply for people who asked for a page, where an API would get `errorReply`. */
export function plainReply(status: keyof typeof PHRASES, headers?: Record<string, string>): Response {
  return new Response(`${PHRASES[status]}\n`, { status, headers });
}
