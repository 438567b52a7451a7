import { stat } from "node:fs/promises";
import { pinHeaders } from "../base/http/header-rules.ts";
import { mediaTypeOf } from "../base/http/media-types.ts";
import type { WireReply } from "../base/http/wire.ts";
import { validatorHeaders, validatorsOf } from "./disk-file.ts";
import {
  type ByteRange,
  type FileRequest,
  failedPrecondition,
  type Validators,
  wantedRanges,
} from "./preconditions.ts";

/** Answers a GET or HEAD with a file on disk, in constant memory. `headers` may set its type and caching. */
export async function fileReply(request: Request, path: string, headers: Headers): Promise<Response> {
  const stats = await stat(path);
  const validators = validatorsOf(stats);
  validators.etag = headers.get("etag") ?? validators.etag;
  // Without a disposition, Bun would make one of the name on disk.
  const usual = { "content-type": mediaTypeOf(path), "content-disposition": "inline", ...validatorHeaders(validators) };
  for (const [name, value] of Object.entries(usual)) if (!headers.has(name)) headers.set(name, value);
  return new Representation(Bun.file(path), validators, headers).reply(request);
}

/** Takes from a file's reply what does not suit the page of an error. */
export function asErrorPage(reply: Response): Response {
  for (const name of ["etag", "last-modified", "accept-ranges"]) reply.headers.delete(name);
  // A site's long lifetime is meant for its files. A 404 that is cached would hide a file that is added.
  reply.headers.set("cache-control", "no-cache");
  return pinHeaders(reply, "cache-control");
}

const KEPT_IN_304 = /^(?!content-(?:type|encoding|language|disposition)$|accept-ranges$)/;

const contentRange = ({ start, end }: ByteRange, size: number): string => `bytes ${start}-${end - 1}/${size}`;

/** One form of a file, in memory or on disk, with its reply ready to send. */
export class Representation {
  readonly #body: Blob;
  readonly #size: number;
  readonly #validators: Validators;
  readonly #headers: Headers;
  readonly #whole: Response | undefined;
  #notModified: Response | undefined;

  /** `headers` are complete but for the length and the range. */
  constructor(body: Blob, validators: Validators, headers: Headers) {
    this.#body = body;
    this.#size = body.size;
    this.#validators = validators;
    this.#headers = headers;
    // Only a file on disk has a name. A clone of a reply in memory shares its bytes.
    this.#whole = "name" in body && body.name ? undefined : new Response(body, { headers });
  }

  /** Answers a GET or HEAD, with its conditions and ranges. */
  reply({ method, headers, wired }: FileRequest): Response {
    const failed = failedPrecondition(headers, this.#validators);
    if (failed === 412) return new Response(null, { status: 412 });
    if (failed === 304) {
      this.#notModified ??= new Response(null, {
        status: 304,
        headers: [...this.#headers].filter(([name]) => KEPT_IN_304.test(name)),
      });
      return this.#notModified.clone() as Response;
    }
    if (method === "HEAD") return this.#with(200, null, { "content-length": String(this.#size) });
    const ranges = headers.has("range") ? wantedRanges(headers, this.#validators, this.#size) : undefined;
    if (ranges) return this.#parts(ranges);
    if (!this.#whole) return this.#with(200, this.#body, {});
    const reply = this.#whole.clone() as WireReply;
    if (wired) reply.buffered = true;
    return reply;
  }

  /** The content as the page of an error, to which conditions and ranges do not apply. */
  asError(status: number): Response {
    return asErrorPage(this.#with(status, this.#body, {}));
  }

  #parts(ranges: ByteRange[]): Response {
    const [first, second] = ranges;
    if (!first) return new Response(null, { status: 416, headers: { "content-range": `bytes */${this.#size}` } });
    if (!second) {
      const part = this.#body.slice(first.start, first.end);
      return this.#with(206, part, { "content-range": contentRange(first, this.#size) });
    }
    const boundary = crypto.randomUUID();
    const type = `multipart/byteranges; boundary=${boundary}`;
    return pinHeaders(this.#with(206, this.#multipart(ranges, boundary), { "content-type": type }), "content-type");
  }

  async *#multipart(ranges: ByteRange[], boundary: string): AsyncGenerator<string | Uint8Array> {
    const type = this.#headers.get("content-type");
    for (const range of ranges) {
      yield `--${boundary}\r\nContent-Type: ${type}\r\nContent-Range: ${contentRange(range, this.#size)}\r\n\r\n`;
      yield* this.#body.slice(range.start, range.end).stream();
      yield "\r\n";
    }
    yield `--${boundary}--\r\n`;
  }

  #with(status: number, body: Bun.BodyInit | null, extra: Record<string, string>): Response {
    const reply = new Response(body, { status, headers: this.#headers });
    // The second server reads a body as a stream, which has no length.
    if (body instanceof Blob) reply.headers.set("content-length", String(body.size));
    for (const [name, value] of Object.entries(extra)) reply.headers.set(name, value);
    return reply;
  }
}
