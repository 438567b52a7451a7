import { WalnutError } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";

export const MAX_FRAME_BYTES = 16 * 1024 * 1024;
// Two lengths: of the JSON head, and of the bytes after it.
const PREFIX = 8;

export function frameTooLarge(): WalnutError {
  const limit = formatBytes(MAX_FRAME_BYTES);
  return new WalnutError("E_TOO_LARGE", `a message between a package and Walnut is larger than the limit of ${limit}`);
}

export function encodeFrame(head: unknown, bytes: Uint8Array | undefined): Buffer {
  const json = JSON.stringify(head);
  const headLength = Buffer.byteLength(json);
  const bytesLength = bytes?.length ?? 0;
  if (headLength + bytesLength > MAX_FRAME_BYTES) throw frameTooLarge();
  const frame = Buffer.allocUnsafe(PREFIX + headLength + bytesLength);
  frame.writeUInt32LE(headLength, 0);
  frame.writeUInt32LE(bytesLength, 4);
  frame.write(json, PREFIX);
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
      if (needed > PREFIX + MAX_FRAME_BYTES) throw frameTooLarge();
      if (data.length - at < needed) break;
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
