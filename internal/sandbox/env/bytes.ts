import { WalnutError } from "../../base/errors.ts";

/** Anything else would be turned into text such as "[object Object]", so it is refused. */
export function toBytes(data: unknown, what: string): Uint8Array {
  if (typeof data === "string") return new TextEncoder().encode(data);
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  throw new WalnutError("E_INVALID", `${what} must be text or bytes`);
}
