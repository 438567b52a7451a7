// Walnut judges a path and a query as a URL spells them. An upstream gets them as the client did.

// The sets of the URL standard. It reads a backslash as a slash, which here is only one of the path's readings.
const NOT_IN_PATH = /[^!-~]|["#<>?\\^`{}]/g;
const NOT_IN_QUERY = /[^!-~]|["#'<>]/g;
const DOT_SEGMENT = /\/(?:\.|%2e)/i;

/** Each character stands for one byte. */
function escaped(text: string, unfit: RegExp): string {
  if (text.search(unfit) < 0) return text;
  return text.replace(unfit, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`);
}

/** With its dot segments resolved. */
export function urlPath(sent: string): string {
  const path = escaped(sent, NOT_IN_PATH);
  return DOT_SEGMENT.test(path) ? new URL(`http://host${path}`).pathname : path;
}

export function urlQuery(sent: string): string {
  return escaped(sent, NOT_IN_QUERY);
}

/** `path`, with the client's own spelling for each segment that it has kept at its end. */
export function pathAsSent(path: string, sent: string): string {
  if (path === sent || !path.includes("%")) return path;
  const originals = sent.split("/");
  const restored = path.split("/").map((segment, index, { length }) => {
    const original = originals.at(index - length) ?? "";
    return escaped(original, NOT_IN_PATH) === segment ? original : segment;
  });
  return restored.join("/");
}

export function queryAsSent(query: string, sent: string): string {
  return query === sent || query === urlQuery(sent) ? sent : query;
}
