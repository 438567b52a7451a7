import { randomBytes } from "node:crypto";
import { mkdir, open, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import * as v from "valibot";
import { MINUTE } from "../../base/clock.ts";
import { flush } from "../../base/disk/atomic-write.ts";
import { messageOf } from "../../base/errors.ts";
import { log } from "../../base/log.ts";
import type { Store } from "../../store/store.ts";
import { storableText } from "../scope.ts";

const HOLD = MINUTE;

/**
 * The bytes of packages' files, under random names, so that no name of a package's choosing reaches the disk.
 * A blob that belongs to no file is on record as loose, so that a sweep finds it even after a crash.
 */
export class Blobs {
  readonly #folder: string;
  readonly #loose: Store["looseBlobs"];

  constructor(folder: string, loose: Store["looseBlobs"]) {
    this.#folder = folder;
    this.#loose = loose;
  }

  pathOf(blob: string): string {
    return join(this.#folder, blob.slice(0, 2), blob);
  }

  /** Writes a blob through to the disk, and hands it to `keep`. If either fails, the blob is deleted. */
  async write<Kept>(chunks: AsyncIterable<Uint8Array>, keep: (blob: string) => Promise<Kept>): Promise<Kept> {
    const blob = randomBytes(16).toString("hex");
    await this.#loose.add(blob, Date.now() + HOLD);
    // A hold that cannot be renewed ends in a sweep, which `keep` then notices.
    const holding = setInterval(() => this.#loose.hold(blob, Date.now() + HOLD).catch(() => {}), HOLD / 3);
    try {
      await this.#fill(this.pathOf(blob), chunks);
      return await keep(blob);
    } catch (error) {
      await this.#loose.hold(blob, 0).then(() => this.sweep(), this.#report);
      throw error;
    } finally {
      clearInterval(holding);
    }
  }

  /** Deletes the loose blobs that nobody holds. What fails is left for the next sweep. */
  async sweep(): Promise<void> {
    try {
      for (;;) {
        const blobs = await this.#loose.condemn(Date.now());
        if (blobs.length === 0) return;
        for (const blob of blobs) await rm(this.pathOf(blob), { force: true });
        await this.#loose.remove(blobs);
      }
    } catch (error) {
      this.#report(error);
    }
  }

  async #fill(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      if (await mkdir(dirname(path), { recursive: true, mode: 0o700 })) await flush(this.#folder);
      await using file = await open(path, "wx", 0o600);
      for await (const chunk of chunks) await file.writeFile(chunk);
      await file.sync();
      await flush(dirname(path));
    } catch (error) {
      // At once, because on a full disk the database cannot record anything until there is room.
      await rm(path, { force: true });
      throw error;
    }
  }

  #report(error: unknown): void {
    log.warn("unused blobs in files/ could not be deleted yet", { cause: messageOf(error) });
  }
}

// Macs write accents apart from their letters, and other systems together.
export const pathText = v.pipe(
  storableText,
  v.maxLength(4096, "must be at most 1024 bytes long"),
  v.normalize("NFC"),
  v.maxBytes(1024, "must be at most 1024 bytes long"),
);
export const filePath = v.pipe(pathText, v.nonEmpty("must not be empty"));
