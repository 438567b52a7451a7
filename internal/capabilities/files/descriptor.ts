import * as v from "valibot";
import { size } from "../../config/fields.ts";
import { capability, count } from "../capability.ts";
import { storableText } from "../scope.ts";

// Macs write accents apart from their letters, and other systems together.
export const pathText = v.pipe(
  storableText,
  v.maxLength(4096, "must be at most 1024 bytes long"),
  v.normalize("NFC"),
  v.maxBytes(1024, "must be at most 1024 bytes long"),
);
export const filePath = v.pipe(pathText, v.nonEmpty("must not be empty"));

export const files = capability({
  summary: "keep files of its own",
  grant: { quota: v.optional(size, "5GB"), count: count(100_000) },
  host: async (parts) => (await import("./host.ts")).filesMethods(parts.store.files, parts.blobs),
});
