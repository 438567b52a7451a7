import { stat } from "node:fs/promises";
import { mediaTypeOf } from "../base/http/media-types.ts";
import { validatorHeaders, validatorsOf } from "./disk-file.ts";
import { Representation } from "./representation.ts";

/** Answers a GET or HEAD with a file on disk, in constant memory. `headers` may set its type and caching. */
export async function fileReply(request: Request, path: string, headers: Headers): Promise<Response> {
  const stats = await stat(path);
  const validators = validatorsOf(stats);
  validators.etag = headers.get("etag") ?? validators.etag;
  // Without a disposition, Bun would make one of the name on disk.
  const usual = { "content-type": mediaTypeOf(path), "content-disposition": "inline", ...validatorHeaders(validators) };
  for (const [name, value] of Object.entries(usual)) if (!headers.has(name)) headers.set(name, value);
  return new Representation(Bun.file(path), validators, headers).reply(request);
}
