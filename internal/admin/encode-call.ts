// The dashboard bundles this file, so it imports nothing.

export interface EncodedCall {
  method: string;
  /** Below /api/walnut, with the query. */
  path: string;
  json?: string;
}

/** Fills the path of an operation such as `GET /sites/:name`. The rest of the input goes in a JSON body or the query. */
export function encodeCall(operation: string, input: object = {}, { isUpload = false } = {}): EncodedCall {
  const [method = "", pattern = ""] = operation.split(" ");
  const fields = new Map(Object.entries(input).filter(([, value]) => value !== undefined));
  const path = pattern.replace(/:(\w+)/g, (_, name: string) => {
    const value = fields.get(name);
    fields.delete(name);
    return encodeURIComponent(value);
  });
  if (!isUpload && (method === "POST" || method === "PUT")) {
    return { method, path, json: JSON.stringify(Object.fromEntries(fields)) };
  }
  const query = new URLSearchParams(Object.fromEntries(fields)).toString();
  return { method, path: query ? `${path}?${query}` : path };
}
