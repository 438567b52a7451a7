import type { Admin } from "../../internal/admin/admin.ts";
import { encodeCall } from "../../internal/admin/encode-call.ts";
import { ADMIN_PREFIX } from "../../internal/admin/route.ts";
import type {
  DownloadOperation,
  Input,
  InputArgument,
  Operation,
  Reply,
  UploadOperation,
} from "../../internal/appliance/admin-api.ts";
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

  async call<Name extends Operation>(operation: Name, ...[input]: InputArgument<Name>): Promise<Reply<Name>> {
    const { method, path, json } = encodeCall(operation, input);
    const headers = json ? { "content-type": "application/json" } : undefined;
    return (await (await this.#request(path, { method, headers, body: json })).json()) as Reply<Name>;
  }

  async upload<Name extends UploadOperation>(
    operation: Name,
    input: Input<Name>,
    body: ReadableStream<Uint8Array>,
  ): Promise<Reply<Name>> {
    const { method, path } = encodeCall(operation, input, { isUpload: true });
    const headers = { "content-type": "application/octet-stream" };
    return (await (await this.#request(path, { method, headers, body })).json()) as Reply<Name>;
  }

  async download<Name extends DownloadOperation>(
    operation: Name,
    ...[input]: InputArgument<Name>
  ): Promise<ReadableStream<Uint8Array>> {
    const { method, path } = encodeCall(operation, input);
    return (await this.#request(path, { method })).body ?? new ReadableStream();
  }
}

/** For an admin API in this process. */
export function clientOf(admin: Admin): AdminClient {
  return new AdminClient((path, init) => admin.fetch(new Request(`http://walnut${path}`, init), null));
}
