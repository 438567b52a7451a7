// A guest can open no socket. So the client of node:http and node:https, which axios and many SDKs use, calls `fetch`.
import type { OutgoingHttpHeader, RequestOptions } from "node:http";
import { PassThrough, Readable, Writable } from "node:stream";
import { urlToHttpOptions } from "node:url";

function urlOf({ protocol, hostname, host, port, path }: RequestOptions): string {
  const name = hostname || host || "localhost";
  return `${protocol}//${/^[^[].*:.*:|^::/.test(name) ? `[${name}]` : name}${port ? `:${port}` : ""}${path || "/"}`;
}

/** Clients tune the socket, and wait for it before they write. */
function standInSocket(): PassThrough {
  const socket = new PassThrough();
  const ignore = (): PassThrough => socket;
  const tuning = { setTimeout: ignore, setKeepAlive: ignore, setNoDelay: ignore, ref: ignore, unref: ignore };
  return Object.assign(socket, tuning, { connecting: false });
}

class FetchRequest extends Writable {
  readonly socket = standInSocket();
  readonly method: string;
  readonly path: string;
  readonly #url: string;
  readonly #headers = new Headers();
  readonly #chunks: Buffer[] = [];
  readonly #life = new AbortController();
  #silence: Timer | undefined;

  constructor(options: RequestOptions) {
    super({ autoDestroy: false, signal: options.signal });
    this.method = options.method?.toUpperCase() ?? "GET";
    this.path = options.path ?? "/";
    this.#url = urlOf(options);
    if (options.auth) this.setHeader("authorization", `Basic ${Buffer.from(options.auth).toBase64()}`);
    for (const [name, value] of Object.entries(options.headers ?? {})) this.setHeader(name, value ?? []);
    if (options.timeout) this.setTimeout(options.timeout);
    process.nextTick(() => this.emit("socket", this.socket));
  }

  setHeader(name: string, value: OutgoingHttpHeader): this {
    this.removeHeader(name);
    for (const one of [value].flat()) this.#headers.append(name, String(one));
    return this;
  }

  getHeader(name: string): string | undefined {
    return this.#headers.get(name) ?? undefined;
  }

  getHeaders(): object {
    return this.#headers.toJSON();
  }

  removeHeader(name: string): void {
    this.#headers.delete(name);
  }

  setTimeout(time: number, listener?: () => void): this {
    clearTimeout(this.#silence);
    this.#silence = time > 0 ? setTimeout(() => this.emit("timeout"), time) : undefined;
    return listener ? this.once("timeout", listener) : this;
  }

  abort(): void {
    this.destroy();
  }

  flushHeaders(): void {}
  setNoDelay(): void {}
  setSocketKeepAlive(): void {}

  override _write(chunk: Buffer, _: string, done: () => void): void {
    this.#chunks.push(chunk);
    done();
  }

  override _final(done: () => void): void {
    done();
    this.#send().catch((error) => this.destroy(error));
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    clearTimeout(this.#silence);
    this.#life.abort();
    done(error);
  }

  async #send(): Promise<void> {
    const body = Buffer.concat(this.#chunks.splice(0));
    const init = { method: this.method, headers: this.#headers, body: body.length > 0 ? body : undefined };
    const reply = await fetch(this.#url, { ...init, redirect: "manual", signal: this.#life.signal });
    const response = Object.assign(Readable.from(this.#read(reply), { objectMode: false }), {
      statusCode: reply.status,
      statusMessage: reply.statusText,
      headers: reply.headers.toJSON(),
      rawHeaders: [...reply.headers].flat(),
      httpVersion: "1.1",
      socket: this.socket,
      req: this,
      complete: false,
    });
    response.once("end", () => Object.assign(response, { complete: true }));
    // As in Node, a reply that is cut short does not end a process that has no listener for that.
    response.on("error", () => {}).once("close", () => this.destroy());
    if (!this.emit("response", response)) response.resume();
  }

  async *#read({ body }: Response): AsyncGenerator<Buffer> {
    for await (const chunk of body ?? []) {
      this.#silence?.refresh();
      yield Buffer.from(chunk);
    }
  }
}

/** The arguments are `[url][, options][, listener]`. */
function request(protocol: string, given: unknown[]): FetchRequest {
  const options: RequestOptions = {};
  for (const part of given) {
    if (typeof part === "string" || part instanceof URL) Object.assign(options, urlToHttpOptions(new URL(part)));
    else if (typeof part === "object") Object.assign(options, part);
  }
  const made = new FetchRequest({ ...options, protocol: options.protocol || protocol });
  const listener = given.at(-1);
  return typeof listener === "function" ? made.once("response", (response) => listener(response)) : made;
}

export function sendHttpThroughFetch(): void {
  for (const [protocol, module] of Object.entries({ "http:": require("node:http"), "https:": require("node:https") })) {
    module.request = (...given: unknown[]): FetchRequest => request(protocol, given);
    module.get = (...given: unknown[]): FetchRequest => request(protocol, given).end();
  }
}
