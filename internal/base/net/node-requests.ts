import { ClientRequest } from "node:http";

/** Greenlock's HTTP client, @root/request, assigns `headers` to an answered request. Node allows that, and Bun throws. */
export function allowSettingRequestHeaders(): void {
  Object.defineProperty(ClientRequest.prototype, "headers", { value: undefined, writable: true, configurable: true });
}
