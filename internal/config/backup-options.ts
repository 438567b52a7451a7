import * as v from "valibot";
import { HOUR } from "../base/clock.ts";
import { visible } from "../base/readers/value.ts";
import { keys, respelled } from "../base/validate.ts";
import { credential, duration, httpUrl, integer, text } from "./fields.ts";
import type { OptionTable } from "./option-table.ts";

const S3_URL = /^s3:\/\/([\w.-]+)(?:\/([^\p{Cc}?#\\]*))?$/iu;

/** Undefined for anything but `s3://bucket/path`. The path has no slash at either end. */
export function readS3Url(url: string): { bucket: string; path: string } | undefined {
  const [, bucket, path = ""] = S3_URL.exec(url) ?? [];
  return bucket ? { bucket, path: path.split("/").filter(Boolean).join("/") } : undefined;
}

export const ageRecipient = v.pipe(
  respelled(text, visible),
  v.check((key) => !/^AGE-SECRET/i.test(key), "is an identity, which must stay secret; give its recipient, age1…"),
  v.regex(/^age1[a-z\d]{58}$/, 'must be a key such as age1…, from "walnut key generate age"'),
);

export const backupPlace = v.pipe(
  text,
  v.check((to) => !/^\w+:/.test(to) || Boolean(readS3Url(to)), "must be a folder, or a URL such as s3://bucket/walnut"),
);

export const s3Account = keys({
  endpoint: v.optional(httpUrl),
  region: v.optional(credential),
  "key-id": credential,
  secret: credential,
});

const count = integer(0, 1000);

const backups = v.pipe(
  keys({
    to: backupPlace,
    s3: v.optional(s3Account),
    recipient: v.optional(ageRecipient),
    every: v.optional(v.pipe(duration, v.minValue(HOUR, "must be at least 1h")), "1d"),
    keep: v.optional(
      keys({ daily: v.optional(count, 7), weekly: v.optional(count, 4), monthly: v.optional(count, 6) }),
      {},
    ),
  }),
  v.check(({ to, s3 }) => !readS3Url(to) || Boolean(s3), "needs s3, with key-id and secret, to reach a bucket"),
  v.check(({ to, s3 }) => !s3 || Boolean(readS3Url(to)), 'has s3, so "to" must be a URL such as s3://bucket/walnut'),
  v.check(
    ({ s3, recipient }) => !s3 || Boolean(recipient),
    'needs a recipient, since a backup holds every key; run "walnut key generate age"',
  ),
);

export type BackupOptions = v.InferOutput<typeof backups>;
export type S3Account = v.InferOutput<typeof s3Account>;

export const BACKUP_OPTIONS = {
  backups: { help: "where and how often backups are made", schema: v.optional(backups), live: true },
} as const satisfies OptionTable;
