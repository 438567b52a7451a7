import type { Body, Channel, Payload } from "../channel.ts";
import { requireJson } from "./json-values.ts";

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
    return this.#channel.call(method, { value: { ticket: this.#ticket, input }, body });
  }

  async value<Value>(method: string, input: unknown, body?: Body): Promise<Value> {
    return (await this.payload(method, input, body)).value as Value;
  }
}
