import { MINUTE, SECOND, within } from "../base/clock.ts";
import { codeOf, messageOf, reasonOf, WalnutError } from "../base/errors.ts";
import type { S3Account } from "../config/backup-options.ts";
import type { Bytes, Place } from "./place.ts";
import type { StoredFile } from "./retention.ts";

// S3 takes 10,000 parts, so this bounds a backup at 48 GB.
const PART = 5 << 20;
const RANGE = 1 << 20;
const STALL = 15 * MINUTE;

const ADVICE: Record<string, string> = {
  NoSuchBucket: "there is no such bucket",
  NoSuchKey: "there is no such file",
  InvalidAccessKeyId: "it does not know the key id",
  SignatureDoesNotMatch: "the secret or the region is wrong",
  AuthorizationHeaderMalformed: "the region is wrong",
  PermanentRedirect: "the region or the endpoint is wrong",
  AccessDenied: "the key may not do this; it must list, read, write and delete",
  RequestTimeTooSkewed: "this machine's clock is wrong",
  UnknownError: "its reply is not S3's, so the endpoint is wrong, or the server behind it is down",
};

export interface S3Place extends Place {
  read(name: string): Bytes;
}

/** Some providers show the endpoint with the bucket at its end. */
function withoutBucket(endpoint: string, bucket: string): string {
  const { origin, pathname } = new URL(endpoint);
  return pathname.replaceAll("/", "") === bucket ? origin : endpoint;
}

export function s3Place({ bucket, path }: { bucket: string; path: string }, account: S3Account): S3Place {
  const { region, "key-id": accessKeyId, secret: secretAccessKey } = account;
  const endpoint = account.endpoint && withoutBucket(account.endpoint, bucket);
  const client = new Bun.S3Client({ bucket, endpoint, region, accessKeyId, secretAccessKey });
  const prefix = path && `${path}/`;
  const server = `the S3 server${endpoint ? ` at ${new URL(endpoint).host}` : ""}`;
  const silent = (): Error => new WalnutError("E_TIMEOUT", `${server} has stopped answering`);

  function explain(error: unknown): never {
    if (error instanceof WalnutError) throw error;
    const code = codeOf(error) ?? "";
    const cause = Object.hasOwn(ADVICE, code) ? `${ADVICE[code]} (${code})` : reasonOf(error);
    throw new WalnutError("E_UPSTREAM", `${server} failed for s3://${bucket}/${path}: ${cause}`);
  }

  function ask<Result>(request: Promise<Result>, limit = MINUTE): Promise<Result> {
    return within(limit, request, silent).catch(explain);
  }

  /** In ranges, so that a fast server cannot fill the memory, and a dropped connection costs one range. */
  async function* read(name: string): Bytes {
    const file = client.file(prefix + name);
    const { size } = await ask(file.stat()).catch(async (error: unknown) => {
      // The reply to a HEAD has no body, so only a GET can tell the cause.
      await ask(file.slice(0, 1).bytes());
      throw error;
    });
    for (let start = 0; start < size; start += RANGE) {
      const range = (): Promise<Uint8Array> => ask(file.slice(start, Math.min(size, start + RANGE)).bytes(), STALL);
      yield await range().catch(() => Bun.sleep(SECOND).then(range));
    }
  }

  async function upload(name: string, bytes: Bytes): Promise<void> {
    const writer = client.file(prefix + name).writer({ partSize: PART, queueSize: 1 });
    let unsent = 0;
    try {
      for await (const chunk of bytes) {
        await ask(Promise.resolve(writer.write(chunk)), STALL);
        unsent += chunk.length;
        if (unsent < PART) continue;
        // Without this wait, the writer takes the whole file into memory.
        await ask(Promise.resolve(writer.flush()), STALL);
        unsent %= PART;
      }
    } catch (error) {
      await within(
        MINUTE,
        Promise.try(() => writer.end(new Error("abandoned"))),
      ).catch(() => {});
      throw error;
    }
    await ask(Promise.resolve(writer.end()), STALL);
  }

  const remove = (name: string): Promise<void> => ask(client.delete(prefix + name));

  return {
    read,
    remove,

    async probe() {
      const key = `${prefix}.walnut-probe-${crypto.randomUUID()}`;
      await ask(client.write(key, "probe"));
      // A backup that cannot be listed is never pruned, and `restore` would not find it.
      const listing = await ask(client.list({ prefix: key })).catch(messageOf);
      await ask(client.delete(key));
      if (typeof listing !== "string" && listing.contents?.length) return;
      const cause = typeof listing === "string" ? listing : `${server} does not list what it stores`;
      throw new WalnutError(
        "E_UPSTREAM",
        `${cause}; the key must be able to list, and the endpoint must not name a bucket`,
      );
    },

    async list() {
      const files: StoredFile[] = [];
      let continuationToken: string | undefined;
      do {
        const page = await ask(client.list({ prefix: `${prefix}walnut-`, delimiter: "/", continuationToken }));
        for (const { key, size = 0 } of page.contents ?? [])
          files.push({ name: key.slice(prefix.length), bytes: size });
        continuationToken = page.nextContinuationToken;
      } while (continuationToken);
      return files;
    },

    async add(name, bytes, check) {
      try {
        await upload(name, bytes);
        await check(read(name));
      } catch (error) {
        await remove(name).catch(() => {});
        throw error;
      }
    },
  };
}
