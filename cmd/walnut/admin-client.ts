import type { AdminApi } from "../../internal/admin/admin.ts";
import { encodeCall } from "../../internal/admin/encode-call.ts";
import { ADMIN_PREFIX } from "../../internal/admin/route.ts";
import type * as Api from "../../internal/appliance/admin-api.ts";
import { isErrorCode, WalnutError } from "../../internal/base/errors.ts";

export type Transport = (path: string, init: RequestInit) => Promise<Response>;

/** Calls the admin API, wherever it is. A refusal becomes the error that the API named. */
export class AdminClient {
  readonly #send: Transport;

  constructor(send: Transport) {
    this.#send = send;
  }

  async #request(path: string, init: RequestInit): Promise<Response> {
    const reply = await this.#send(`${ADMIN_PREFIX}${path}`, init);
    if (reply.ok) return reply;
    const { error } = Object(await reply.json().catch(() => undefined));
    const message = String(error?.message ?? `the server answered with status ${reply.status}`);
    throw new WalnutError(isErrorCode(error?.code) ? error.code : "E_UPSTREAM", message);
  }

  async call<Name extends Api.Operation>(
    operation: Name,
    ...[input]: Api.InputArgument<Name>
  ): Promise<Api.Reply<Name>> {
    const { method, path, json } = encodeCall(operation, input);
    const headers = json ? { "content-type": "application/json" } : undefined;
    return (await (await this.#request(path, { method, headers, body: json })).json()) as Api.Reply<Name>;
  }

  async upload<Name extends Api.UploadOperation>(
    operation: Name,
    input: Api.Input<Name>,
    body: ReadableStream<Uint8Array>,
  ): Promise<Api.Reply<Name>> {
    const { method, path } = encodeCall(operation, input, { isUpload: true });
    const headers = { "content-type": "application/octet-stream" };
    return (await (await this.#request(path, { method, headers, body })).json()) as Api.Reply<Name>;
  }

  async download<Name extends Api.DownloadOperation>(
    operation: Name,
    ...[input]: Api.InputArgument<Name>
  ): Promise<ReadableStream<Uint8Array>> {
    const { method, path } = encodeCall(operation, input);
    return (await this.#request(path, { method })).body ?? new ReadableStream();
  }
}

/** For an admin API in this process. */
export function clientOf(admin: AdminApi): AdminClient {
  return new AdminClient((path, init) => admin.fetch(new Request(`http://walnut${path}`, init), null));
}
