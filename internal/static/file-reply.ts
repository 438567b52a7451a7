/** Answers a GET or HEAD with a file on disk. `headers` may set its type and caching. */
export async function fileReply(request: Request, path: string, headers: Headers): Promise<Response> {
  const file = Bun.file(path);
  if (!headers.has("content-type")) headers.set("content-type", file.type);
  if (request.method !== "HEAD") return new Response(file, { headers });
  headers.set("content-length", String(file.size));
  return new Response(null, { headers });
}
