/** A site's place in the admin API, from its name or its pasted URL. */
export function sitePath(typed: string): string {
  const name = typed
    .trim()
    .replace(/^https?:\/\/([^/]*?)(?::\d+)?(?=\/|$)/i, "$1")
    .replace(/\/+$/, "")
    .replaceAll("/", "#");
  return `/sites/${encodeURIComponent(name)}`;
}
