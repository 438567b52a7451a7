import { WalnutError } from "../../base/errors.ts";
import type { Body, Channel, Payload } from "../channel.ts";
import { requireJson } from "./json-values.ts";

/** Anything else would be turned into text such as "[object Object]", so it is refused. */
export function toBytes(data: unknown, what: string): Uint8Array {
  if (typeof data === "string") return new TextEncoder().encode(data);
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  throw new WalnutError("E_INVALID", `${what} must be text or bytes`);
}

/** Calls the host's side of a capability, by a name such as `data.get`. */
export class HostCall {
  readonly #channel: Channel;
  readonly #ticket: number;

  constructor(channel: Channel, ticket: number) {
    this.#channel = channel;
    this.#ticket = ticket;
  }

  async payload(method: string, input: unknown, body?: Body): Promise<Payload> {
    requireJson(input, "");
    // A refusal is made where the answer is read, and only the frames of this moment lead to the package's line.
    const caller = new Error();
    try {
      return await this.#channel.call(method, { value: { ticket: this.#ticket, input }, body });
    } catch (error) {
      if (error instanceof Error) error.stack = caller.stack?.replace(/.*/, () => String(error));
      throw error;
    }
  }

  async value<Value>(method: string, input: unknown, body?: Body): Promise<Value> {
    return (await this.payload(method, input, body)).value as Value;
  }
}
