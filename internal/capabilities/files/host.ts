import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { mediaTypeOf } from "../../base/http/media-types.ts";
import { keys } from "../../base/validate.ts";
import { integer } from "../../config/fields.ts";
import type { StoredFile } from "../../store/package-data/files.ts";
import type { Store } from "../../store/store.ts";
import { type Methods, method, WithBody } from "../capability.ts";
import { scopeOf } from "../scope.ts";
import { type Blobs, filePath, pathText } from "./blobs.ts";
import { Uploads } from "./uploads.ts";

const PART_BYTES = 1024 * 1024;
const MAX_LISTED = 1000;

const mediaType = v.pipe(
  v.string(),
  v.maxLength(255, "is too long for a media type"),
  v.regex(/^(?:[\w.+-]+\/[\w.+-]+(?: *;[ -~]*)?)?$/, "must be a media type such as image/png"),
);
const putOptions = v.nullish(keys({ type: v.nullish(mediaType) }), {});
const listOptions = v.nullish(keys({ after: v.nullish(pathText, ""), limit: v.optional(integer(1, MAX_LISTED)) }), {});

function describe({ path, size, type, updatedAt, blob }: StoredFile): object {
  return { path, size, type, updatedAt: new Date(updatedAt).toISOString(), version: blob };
}

export function filesMethods(files: Store["files"], blobs: Blobs): Methods {
  const uploads = new Uploads(files, blobs);
  return {
    put: method(keys({ path: filePath, options: putOptions }), async (caller, { path, options }, body) => {
      return describe(await uploads.put(caller, path, options.type || mediaTypeOf(path), body));
    }),
    stat: method(keys({ path: filePath }), async (caller, { path }) => {
      const file = await files.get(scopeOf(caller), path);
      return file ? describe(file) : null;
    }),
    // Part by part, so that a guest that stops reading leaves nothing open here.
    read: method(keys({ path: filePath, offset: integer(0, Number.MAX_SAFE_INTEGER) }), async (caller, input) => {
      const file = await files.get(scopeOf(caller), input.path);
      if (!file) return null;
      const part = Bun.file(blobs.pathOf(file.blob)).slice(input.offset, input.offset + PART_BYTES);
      return new WithBody(describe(file), await part.bytes());
    }),
    list: method(keys({ prefix: v.nullish(pathText, ""), options: listOptions }), async (caller, input) => {
      const { after, limit } = input.options;
      const found = await files.list(scopeOf(caller), input.prefix, after, limit ?? MAX_LISTED + 1);
      if (found.length <= MAX_LISTED) return found.map(describe);
      throw new WalnutError("E_TOO_LARGE", `more than ${MAX_LISTED} files match; list them with "limit" and "after"`);
    }),
    remove: method(keys({ path: filePath }), async (caller, { path }) => {
      const removed = await files.remove(scopeOf(caller), path);
      await blobs.sweep();
      return removed;
    }),
  };
}
