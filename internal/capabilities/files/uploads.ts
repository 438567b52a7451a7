import { SECOND } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import { formatBytes } from "../../base/text.ts";
import type { StoredFile } from "../../store/package-data/files.ts";
import type { Store } from "../../store/store.ts";
import { type Body, type Caller, requireCapability } from "../capability.ts";
import { overQuota, scopeOf } from "../scope.ts";
import type { Blobs } from "./blobs.ts";

// A reply that has just looked a file up still finds its blob.
const REPLACED_BLOB_STAYS = 2 * SECOND;

async function* chunksOf(body: Body | undefined, patience: number): AsyncGenerator<Uint8Array> {
  if (!(body instanceof ReadableStream)) return yield body ?? new Uint8Array();
  const reader = body.getReader();
  let stalled = false;
  const timer = setTimeout(() => {
    stalled = true;
    void reader.cancel().catch(() => {});
  }, patience);
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      yield next.value;
      timer.refresh();
    }
  } catch (error) {
    throw error instanceof WalnutError ? error : new WalnutError("E_BAD_REQUEST", "the upload was cut short");
  } finally {
    clearTimeout(timer);
  }
  if (stalled) throw new WalnutError("E_TIMEOUT", `no part of the file arrived for ${patience / SECOND} s`);
}

/** Takes files in. One appears whole or not at all, and counts against the quota from its first byte. */
export class Uploads {
  readonly #files: Store["files"];
  readonly #blobs: Blobs;
  /** Bytes of the uploads in progress, by site and package. */
  readonly #arriving = new Map<string, number>();

  constructor(files: Store["files"], blobs: Blobs) {
    this.#files = files;
    this.#blobs = blobs;
  }

  async put(caller: Caller, path: string, type: string, body: Body | undefined): Promise<StoredFile> {
    const scope = scopeOf(caller);
    const limits = caller.grant.files;
    const tooMuch = (): WalnutError => overQuota(caller, `${formatBytes(limits.quota)} of files`, "files.quota");
    const [usage, replaced] = await Promise.all([this.#files.usage(scope), this.#files.get(scope, path)]);
    if (!replaced && usage.count >= limits.count) throw overQuota(caller, `${limits.count} files`, "files.count");
    const room = Math.max(0, limits.quota - usage.bytes) + (replaced?.size ?? 0);

    let size = 0;
    const arrive = (bytes: number): number => this.#count(scope.join(" "), bytes);
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunksOf(body, caller.grant.timeout)) {
        requireCapability(caller, "files");
        size += chunk.length;
        if (arrive(chunk.length) > room) throw tooMuch();
        yield chunk;
      }
    }

    try {
      return await this.#blobs.write(counted(), async (blob) => {
        requireCapability(caller, "files");
        const file = { path, blob, size, type, updatedAt: Date.now() };
        const refusal = await this.#files.save(scope, file, caller.grant.files, Date.now() + REPLACED_BLOB_STAYS);
        if (refusal === "quota") throw tooMuch();
        if (refusal) throw new WalnutError("E_UNAVAILABLE", "the upload was taken for abandoned; send it again");
        setTimeout(() => this.#blobs.sweep(), REPLACED_BLOB_STAYS + 100).unref();
        return file;
      });
    } finally {
      arrive(-size);
    }
  }

  #count(scope: string, bytes: number): number {
    const total = (this.#arriving.get(scope) ?? 0) + bytes;
    if (total > 0) this.#arriving.set(scope, total);
    else this.#arriving.delete(scope);
    return total;
  }
}
