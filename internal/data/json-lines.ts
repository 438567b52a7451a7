// JSON Lines, in and out, in bounded memory.
import { isUtf8 } from "node:buffer";
import { WalnutError } from "../base/errors.ts";
import { printable } from "../base/log.ts";
import { encodingOf, formatBytes } from "../base/text.ts";
import { MAX_TEXT_BYTES } from "./document-json.ts";

const CHUNK = 64 * 1024;

export interface Line {
  number: number;
  text: string;
}

/** The same error, about a line. */
export function atLine(number: number, { code, message }: WalnutError): WalnutError {
  return new WalnutError(code, `line ${number}: ${message}`);
}

/** Windows PowerShell saves a command's output as UTF-16. */
async function* asUtf8(body: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  let head = Buffer.alloc(0);
  let recode: ((bytes: Buffer) => Buffer) | undefined;
  for await (const chunk of body) {
    head = Buffer.concat([head, chunk]);
    if (!recode && head.length < 2) continue;
    if (!recode) {
      const decoder = new TextDecoder(encodingOf(head) as Bun.Encoding);
      recode = (bytes) => (decoder.encoding === "utf-8" ? bytes : Buffer.from(decoder.decode(bytes, { stream: true })));
    }
    yield recode(head);
    head = Buffer.alloc(0);
  }
  yield head;
}

/** Those that are not blank. They are cut as bytes, so that a bad byte is blamed on its own line. */
export async function* linesOf(body: AsyncIterable<Uint8Array>, limit = MAX_TEXT_BYTES): AsyncGenerator<Line> {
  let [number, pending, afterReturn] = [1, "", false];
  function* finish(): Generator<Line> {
    const bytes = Buffer.from(pending, "latin1");
    if (!isUtf8(bytes)) throw atLine(number, new WalnutError("E_INVALID", "this is not UTF-8 text"));
    // This drops a byte-order mark too.
    const text = bytes.toString().trim();
    if (text) yield { number, text };
    number++;
    pending = "";
  }
  for await (const chunk of asUtf8(body)) {
    const raw: string = chunk.toString("latin1", afterReturn && chunk[0] === 10 ? 1 : 0);
    if (chunk.length > 0) afterReturn = raw.endsWith("\r");
    for (const [index, piece] of raw.split(/\r\n?|\n/).entries()) {
      if (index > 0) yield* finish();
      pending += piece;
      if (pending.length <= limit) continue;
      throw atLine(number, new WalnutError("E_TOO_LARGE", `it is longer than the limit of ${formatBytes(limit)}`));
    }
  }
  yield* finish();
}

/** The values are read only as fast as the reply is. */
export function jsonLinesReply(values: AsyncGenerator<object>): Response {
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      let [text, isLast] = ["", false];
      while (!isLast && text.length < CHUNK) {
        const { done = false, value } = await values.next();
        // The escapes of `printable` are JSON's too, and keep a terminal safe.
        if (!done) text += `${printable(JSON.stringify(value))}\n`;
        isLast = done;
      }
      if (text) controller.enqueue(Buffer.from(text));
      if (isLast) controller.close();
    },
    cancel: async () => void (await values.return(undefined)),
  });
  const headers = {
    "content-type": "application/jsonl",
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
  };
  return new Response(body, { headers });
}
