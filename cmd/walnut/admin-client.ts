import { ADMIN_PREFIX, type AdminRoute } from "../../internal/admin/route.ts";
import { isErrorCode, WalnutError } from "../../internal/base/errors.ts";

export type Transport = (path: string, init: RequestInit) => Promise<Response>;

/** Calls the admin API, wherever it is. A refusal becomes the error that the API named. */
export class AdminClient {
  readonly #send: Transport;

  constructor(send: Transport) {
    this.#send = send;
  }

  /** For uploads and streams. `path` is below /api/walnut, and may have a query. */
  async request(path: string, init: RequestInit = {}): Promise<Response> {
    const reply = await this.#send(`${ADMIN_PREFIX}${path}`, init);
    if (reply.ok) return reply;
    const { error } = Object(await reply.json().catch(() => undefined));
    const message = String(error?.message ?? `the server answered with status ${reply.status}`);
    throw new WalnutError(isErrorCode(error?.code) ? error.code : "E_UPSTREAM", message);
  }

  /** `input` travels as JSON, or in the query of a GET or DELETE. */
  async call<Output>(method: AdminRoute["method"], path: string, input: object = {}): Promise<Output> {
    const fields = Object.entries(input).flatMap(([name, value]): [string, string][] =>
      value === undefined ? [] : [[name, String(value)]],
    );
    const reply = await (method === "GET" || method === "DELETE"
      ? this.request(`${path}?${new URLSearchParams(fields)}`, { method })
      : this.request(path, { method, headers: { "content-type": "application/json" }, body: JSON.stringify(input) }));
    return (await reply.json()) as Output;
  }
}
