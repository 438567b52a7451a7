import { WalnutError } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";

const MAX_FRAME_BYTES = 16 * 1024 * 1024;
// Parsed, an empty object takes twenty times its three bytes, so bytes alone do not bound a message's cost.
const MAX_CONTAINERS = 1_000_000;
const [QUOTE, BACKSLASH, BRACKET, BRACE] = [0x22, 0x5c, 0x5b, 0x7b];
// Two lengths: of the JSON head, and of the bytes after it.
const PREFIX = 8;

function tooLarge(limit = formatBytes(MAX_FRAME_BYTES)): WalnutError {
  return new WalnutError("E_TOO_LARGE", `a message between a package and Walnut is larger than the limit of ${limit}`);
}

/** Counts the objects and lists of the JSON between two offsets, without making them. */
function refuseCrowded(data: Buffer, start: number, end: number): void {
  if (end - start <= MAX_CONTAINERS) return;
  let count = 0;
  for (let at = start; at < end; at++) {
    const byte = data[at];
    if (byte === BRACE || byte === BRACKET) count++;
    else if (byte === QUOTE) for (at++; at < end && data[at] !== QUOTE; at++) if (data[at] === BACKSLASH) at++;
  }
  if (count > MAX_CONTAINERS) throw tooLarge(`${MAX_CONTAINERS} objects and lists`);
}

export function encodeFrame(head: unknown, bytes: Uint8Array | undefined): Buffer {
  const json = JSON.stringify(head);
  const headLength = Buffer.byteLength(json);
  const bytesLength = bytes?.length ?? 0;
  if (headLength + bytesLength > MAX_FRAME_BYTES) throw tooLarge();
  const frame = Buffer.allocUnsafe(PREFIX + headLength + bytesLength);
  frame.writeUInt32LE(headLength, 0);
  frame.writeUInt32LE(bytesLength, 4);
  frame.write(json, PREFIX);
  refuseCrowded(frame, PREFIX, PREFIX + headLength);
  if (bytes) frame.set(bytes, PREFIX + headLength);
  return frame;
}

/** Turns chunks of a byte stream back into frames. Throws on one that is too large or not JSON. */
export function frameReader(onFrame: (head: unknown, bytes: Buffer, size: number) => void): (chunk: Buffer) => void {
  let chunks: Buffer[] = [];
  let held = 0;
  let needed = PREFIX;
  return (chunk) => {
    chunks.push(chunk);
    held += chunk.length;
    if (held < needed) return;
    const data = chunks.length === 1 ? chunk : Buffer.concat(chunks);
    let at = 0;
    for (needed = PREFIX; data.length - at >= PREFIX; at += needed, needed = PREFIX) {
      const headEnd = PREFIX + data.readUInt32LE(at);
      needed = headEnd + data.readUInt32LE(at + 4);
      if (needed > PREFIX + MAX_FRAME_BYTES) throw tooLarge();
      if (data.length - at < needed) break;
      refuseCrowded(data, at + PREFIX, at + headEnd);
      onFrame(
        JSON.parse(data.toString("utf8", at + PREFIX, at + headEnd)),
        data.subarray(at + headEnd, at + needed),
        needed,
      );
    }
    held = data.length - at;
    chunks = held > 0 ? [data.subarray(at)] : [];
  };
}
