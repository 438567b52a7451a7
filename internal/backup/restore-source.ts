// From what `walnut restore` was given to the archive's bytes.
import { open } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { reasonOf, WalnutError } from "../base/errors.ts";
import { keys, validate } from "../base/validate.ts";
import { readS3Url, type S3Account, s3Account } from "../config/backup-options.ts";
import type { Bytes } from "./place.ts";
import { AGE_MAGIC } from "./read-back.ts";
import { backupsAmong } from "./retention.ts";
import { s3Place } from "./s3-place.ts";

export interface Source {
  name: string;
  bytes: Bytes;
}

/** An empty root has no secrets, so the environment names the account. */
function accountIn(env: NodeJS.ProcessEnv): S3Account {
  const { endpoint, region, "key-id": keyId, secret } = s3Account.entries;
  const variables = { S3_ENDPOINT: endpoint, S3_REGION: region, S3_ACCESS_KEY_ID: keyId, S3_SECRET_ACCESS_KEY: secret };
  if (!env.S3_ACCESS_KEY_ID || !env.S3_SECRET_ACCESS_KEY) {
    const advice = "and S3_ENDPOINT or S3_REGION; sudo passes them on with -E";
    throw new WalnutError("E_USAGE", `set S3_ACCESS_KEY_ID and S3_SECRET_ACCESS_KEY, ${advice}`);
  }
  const given = validate(
    keys(variables),
    Object.fromEntries(Object.keys(variables).map((name) => [name, env[name] || undefined])),
  );
  return {
    endpoint: given.S3_ENDPOINT,
    region: given.S3_REGION,
    "key-id": given.S3_ACCESS_KEY_ID,
    secret: given.S3_SECRET_ACCESS_KEY,
  };
}

async function fromS3(url: string): Promise<Source> {
  const { bucket, path = "" } = readS3Url(url) ?? {};
  if (!bucket) throw new WalnutError("E_USAGE", `${url} is not a URL such as s3://bucket/walnut`);
  const account = accountIn(process.env);
  if (/\.(?:age|gz|tgz)$/.test(path)) {
    const folder = path.includes("/") ? dirname(path) : "";
    return { name: url, bytes: s3Place({ bucket, path: folder }, account).read(basename(path)) };
  }
  const place = s3Place({ bucket, path }, account);
  const byDomain = Map.groupBy(backupsAmong(await place.list()), ({ domain }) => domain);
  const newest = [...byDomain.values()].flatMap(([first]) => first?.name ?? []);
  const [name, other] = newest;
  if (!name) throw new WalnutError("E_NOT_FOUND", `there is no backup in ${url}`);
  if (other)
    throw new WalnutError("E_CONFLICT", `${url} has backups of several domains; name one: ${newest.join(", ")}`);
  return { name: `${url.replace(/\/+$/, "")}/${name}`, bytes: place.read(name) };
}

/** A file, `-`, a file in S3, or the newest backup under a prefix there. */
export async function openSource(name: string): Promise<Source> {
  if (name === "-") return { name: "standard input", bytes: Bun.stdin.stream() };
  if (/^s3:\/\//i.test(name)) return fromS3(name);
  const handle = await open(name).catch((error: unknown) => {
    throw new WalnutError("E_NOT_FOUND", `cannot read ${name}: ${reasonOf(error)}`);
  });
  if ((await handle.stat()).isDirectory()) throw new WalnutError("E_USAGE", `${name} is a folder, not a backup`);
  return { name, bytes: handle.createReadStream() };
}

/** Decrypts the source if it is an age file. */
export async function* archiveIn({ name, bytes }: Source, identities: string[] | undefined): Bytes {
  const chunks = bytes[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < AGE_MAGIC.length) {
    const { done, value } = await chunks.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* whole(): Bytes {
    yield head;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  if (head.length < AGE_MAGIC.length)
    throw new WalnutError("E_INVALID", `${name} is ${head.length === 0 ? "empty" : "cut off, or is not a backup"}`);
  const isEncrypted = head.toString("latin1", 0, AGE_MAGIC.length) === AGE_MAGIC;
  if (isEncrypted && !identities) throw new WalnutError("E_USAGE", `${name} is encrypted; give --identity FILE`);
  // Or else whoever can write to the bucket could plant a backup without knowing even the recipient.
  if (!isEncrypted && identities)
    throw new WalnutError("E_INVALID", `${name} is not encrypted; if you trust it, leave out --identity`);
  yield* identities ? (await import("./encryption.ts")).decrypt(whole(), identities) : whole();
}
