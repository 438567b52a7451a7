import { WalnutError } from "../base/errors.ts";
import { SMALL_JSON_BYTES, scanJson } from "../base/http/json-scan.ts";
import { formatBytes } from "../base/text.ts";

const MAX_FRAME_BYTES = 16 * 1024 * 1024;
// Bytes alone do not bound what a message costs once it is parsed.
const MAX_CONTAINERS = 1_000_000;
const MAX_PARSED_BYTES = 160 * 1024 * 1024;
// Two lengths: of the JSON head, and of the bytes after it.
const PREFIX = 8;
const NO_BYTES = Buffer.alloc(0);

function tooLarge(limit = formatBytes(MAX_FRAME_BYTES)): WalnutError {
  return new WalnutError("E_TOO_LARGE", `a message between a package and Walnut is larger than the limit of ${limit}`);
}

/** About how much memory a head takes once parsed. Throws if that is past the limits. */
export function headCost(head: Uint8Array): number {
  if (head.length <= SMALL_JSON_BYTES) return 0;
  const { containers, cost } = scanJson(head);
  if (containers > MAX_CONTAINERS) throw tooLarge(`${MAX_CONTAINERS} objects and lists`);
  if (cost > MAX_PARSED_BYTES) throw tooLarge(`${formatBytes(MAX_PARSED_BYTES)} once parsed`);
  return cost;
}

/** No frame of this head and these bytes is larger. */
export function frameBound(json: string, bytes: Uint8Array | undefined): number {
  return PREFIX + 3 * json.length + (bytes?.length ?? 0);
}

/** Returns where the frame ends. There must be room for it. */
export function writeFrame(target: Buffer, at: number, json: string, bytes: Uint8Array = NO_BYTES): number {
  const headLength = target.write(json, at + PREFIX);
  target.writeUInt32LE(headLength, at);
  target.writeUInt32LE(bytes.length, at + 4);
  target.set(bytes, at + PREFIX + headLength);
  return at + PREFIX + headLength + bytes.length;
}

export function encodeFrame(json: string, bytes: Uint8Array | undefined): Buffer {
  const headLength = Buffer.byteLength(json);
  const bytesLength = bytes?.length ?? 0;
  if (headLength + bytesLength > MAX_FRAME_BYTES) throw tooLarge();
  const frame = Buffer.allocUnsafe(PREFIX + headLength + bytesLength);
  writeFrame(frame, 0, json, bytes);
  // The receiver would end the sender for it. No shorter head can be past the limits.
  if (headLength > 64 * SMALL_JSON_BYTES) headCost(frame.subarray(PREFIX, PREFIX + headLength));
  return frame;
}

/** The size of the frame that starts here, or of its prefix while that is incomplete. */
function sizeAt(data: Buffer, at: number): number {
  if (data.length - at < PREFIX) return PREFIX;
  const size = data.readUInt32LE(at) + data.readUInt32LE(at + 4);
  if (size > MAX_FRAME_BYTES) throw tooLarge();
  return PREFIX + size;
}

/** Turns chunks of a byte stream back into frames, whose heads are still JSON. Throws on one that is too large. */
export function frameReader(onFrame: (head: Buffer, bytes: Buffer) => void): (chunk: Buffer) => void {
  // A frame that spans chunks is gathered in one buffer, so that tiny chunks cost no more than their bytes.
  let partial: Buffer | undefined;
  let held = 0;
  const emit = (data: Buffer, at: number, size: number): void => {
    const headEnd = at + PREFIX + data.readUInt32LE(at);
    onFrame(data.subarray(at + PREFIX, headEnd), headEnd < at + size ? data.subarray(headEnd, at + size) : NO_BYTES);
  };
  return (chunk) => {
    for (let at = 0; at < chunk.length; ) {
      if (!partial) {
        const size = sizeAt(chunk, at);
        if (at + size <= chunk.length) {
          emit(chunk, at, size);
          at += size;
          continue;
        }
        partial = Buffer.allocUnsafe(size);
        held = 0;
      }
      const copied = chunk.copy(partial, held, at);
      at += copied;
      held += copied;
      if (held < partial.length) return;
      const frame: Buffer = partial;
      const size = sizeAt(frame, 0);
      partial = size > held ? Buffer.allocUnsafe(size) : undefined;
      if (partial) frame.copy(partial);
      else emit(frame, 0, size);
    }
  };
}
