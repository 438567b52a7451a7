import type { Keys } from "../types/keys.ts";
import { type HostCall, toBytes } from "./host-call.ts";

export function keysClient(host: HostCall): Keys {
  async function transform(method: string, input: object, data: unknown): Promise<Uint8Array> {
    const { body } = await host.payload(method, input, toBytes(data, "the data"));
    // A copy, whose `buffer` holds the result and nothing else.
    return new Uint8Array(body as Uint8Array);
  }
  return {
    create: (name, type) => host.value("keys.create", { name, type }),
    get: (name) => host.value("keys.get", { name }),
    list: () => host.value("keys.list", null),
    remove: (name) => host.value("keys.remove", { name }),
    sign: (name, data) => transform("keys.sign", { name }, data),
    async verify(name, data, signature) {
      const input = { name, signature: toBytes(signature, "the signature").toBase64() };
      return host.value("keys.verify", input, toBytes(data, "the data"));
    },
    encrypt: (name, data, options) => transform("keys.encrypt", { name, options }, data),
    decrypt: (name, data, options) => transform("keys.decrypt", { name, options }, data),
  };
}
