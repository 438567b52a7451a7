// An import writes in batches, since one long commit would keep every other write waiting. A failure undoes them.
import { createReadStream } from "node:fs";
import { appendFile, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, WalnutError } from "../base/errors.ts";
import type { Caller } from "../capabilities/capability.ts";
import type { Collections, Version } from "../capabilities/data/collections.ts";
import { linesOf } from "./json-lines.ts";

const BATCH = { documents: 200, characters: 256 * 1024 };

interface Change {
  line: number;
  write: Version;
  /** What the write replaces. */
  previous: Version;
}

/** The writes of one import. They wait in a folder, so that there can be more than fit in memory. */
export class ImportBatches {
  readonly #collections: Collections;
  readonly #writer: Caller;
  readonly #folder: string;
  readonly #spool: string;
  /** The last line of each batch that is stored. */
  readonly #lastLines: number[] = [];
  #unspooled = "";

  constructor(collections: Collections, writer: Caller, folder: string) {
    this.#collections = collections;
    this.#writer = writer;
    this.#folder = folder;
    this.#spool = join(folder, "writes.jsonl");
  }

  async add(write: Version, line: number): Promise<void> {
    this.#unspooled += `${JSON.stringify({ line, write })}\n`;
    if (this.#unspooled.length >= BATCH.characters) await this.#flush();
  }

  /** Only a failing disk, or a write that the package has made since the check, makes it fail. */
  async store(): Promise<void> {
    try {
      await this.#flush();
      for await (const batch of this.#batches()) await this.#commit(batch);
    } catch (error) {
      const outcome = await this.#undo().then(
        () => "Nothing was imported",
        () => `The lines up to line ${this.#lastLines.at(-1)} were imported, and could not be undone`,
      );
      const code = error instanceof WalnutError ? error.code : "E_UNAVAILABLE";
      throw new WalnutError(code, `${messageOf(error)}. ${outcome}`, { cause: error });
    }
  }

  async #flush(): Promise<void> {
    await appendFile(this.#spool, this.#unspooled);
    this.#unspooled = "";
  }

  async *#batches(): AsyncGenerator<Change[]> {
    let [batch, characters]: [Change[], number] = [[], 0];
    for await (const { text } of linesOf(createReadStream(this.#spool), Infinity)) {
      const { line, write }: Omit<Change, "previous"> = JSON.parse(text);
      const document = await this.#collections.get(this.#writer, write.collection, write.id);
      batch.push({ line, write, previous: { ...write, document } });
      characters += text.length + JSON.stringify(document).length;
      if (batch.length < BATCH.documents && characters < BATCH.characters) continue;
      yield batch;
      [batch, characters] = [[], 0];
    }
    if (batch.length > 0) yield batch;
  }

  async #commit(batch: Change[]): Promise<void> {
    const lastLine = Math.max(...batch.map(({ line }) => line));
    await writeFile(this.#undoFile(lastLine), JSON.stringify(batch));
    await this.#collections.commit(this.#writer, { writes: batch.map(({ write }) => write) });
    this.#lastLines.push(lastLine);
  }

  /** Last first, so that each unique value is free again when its former holder comes back. */
  async #undo(): Promise<void> {
    if (this.#lastLines.length === 0) return;
    // On a full disk, each file that goes makes room for the next step.
    await rm(this.#spool);
    for (const lastLine of this.#lastLines.toReversed()) {
      const batch: Change[] = JSON.parse(await readFile(this.#undoFile(lastLine), "utf8"));
      await rm(this.#undoFile(lastLine));
      if (!(await this.#revert(batch))) for (const change of batch.toReversed()) await this.#revert([change]);
      this.#lastLines.pop();
    }
  }

  /** False if the package has changed one of the documents since. Its write then stays. */
  async #revert(batch: Change[]): Promise<boolean> {
    const [reads, writes] = [batch.map(({ write }) => write), batch.map(({ previous }) => previous)];
    const { grant } = this.#writer;
    const unlimited = { ...this.#writer, grant: { ...grant, data: { ...grant.data, quota: Number.MAX_SAFE_INTEGER } } };
    return (await this.#collections.commit(unlimited, { reads, writes })) !== "changed";
  }

  #undoFile(lastLine: number): string {
    return join(this.#folder, `undo-${lastLine}.json`);
  }
}
