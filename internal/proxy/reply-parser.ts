import type { HeaderLines } from "../base/http/wire.ts";
import { tidyHead } from "./loose-head.ts";

export interface ReplyHead {
  status: number;
  /** Names and values in turn. */
  headers: string[];
  keepAlive: boolean;
}

export interface ReplyListener {
  /** Returns whether a body can follow, which only the request's method tells. */
  head(head: ReplyHead): boolean;
  chunk(bytes: Buffer): void;
  end(trailers: HeaderLines): void;
}

interface Llhttp {
  [callback: number]: (...values: never[]) => unknown;
  initialize(type: number, resource: object, maxHeadBytes: number): void;
  execute(bytes: Buffer): number | Error;
  finish(): Error | undefined;
}

type Constant = "RESPONSE" | "kOnMessageBegin" | "kOnHeaders" | "kOnHeadersComplete" | "kOnBody" | "kOnMessageComplete";
type Binding = { binding(name: "http_parser"): { HTTPParser: (new () => Llhttp) & Record<Constant, number> } };

const MAX_HEAD_BYTES = 64 * 1024;
const TOO_LONG = "its reply's headers are larger than the limit of 64 KB";
const INTERIM_REPLIES = /^[\r\n]*(?:HTTP\/1\.[01] 1(?!01)\d\d.*?\n\r?\n)*/s;
const { HTTPParser } = (process as unknown as Binding).binding("http_parser");

/**
 * Reads HTTP/1.1 replies with llhttp, the parser under node:http, whose client takes twice the time of fetch.
 * The binding is not public: it is safe only because Bun is pinned, and test/hosting/proxy.test.ts holds it to its word.
 */
export class ReplyParser {
  readonly #parser = new HTTPParser();
  /** What has come of this reply, until its head is whole. */
  #start: Buffer[] | undefined = [];
  #startBytes = 0;
  /** What the parser refused in a head, which is then tidied for it. */
  #objection: string | undefined;

  /** `begin` is told of the first byte of each reply. */
  constructor(listener: ReplyListener & { begin(): void }) {
    const parser = this.#parser;
    // A long list of headers comes in batches, and so do trailers.
    let batches: string[] = [];
    let interim = false;
    parser.initialize(HTTPParser.RESPONSE, {}, MAX_HEAD_BYTES);
    parser[HTTPParser.kOnMessageBegin] = () => {
      batches = [];
      listener.begin();
    };
    parser[HTTPParser.kOnHeaders] = (headers: string[]) => batches.push(...headers);
    parser[HTTPParser.kOnHeadersComplete] = (
      ...[, , given, , , status, , , keepAlive]: [0, 0, string[] | undefined, 0, 0, number, 0, 0, boolean]
    ) => {
      const headers = given ?? batches.splice(0);
      interim = status < 200 && status !== 101;
      if (interim) return 0;
      this.#start = undefined;
      return listener.head({ status, headers, keepAlive }) ? 0 : 1;
    };
    parser[HTTPParser.kOnBody] = (bytes: Buffer) => listener.chunk(bytes);
    parser[HTTPParser.kOnMessageComplete] = () => {
      if (!interim) listener.end(batches);
    };
  }

  /** Whether any of the expected reply has come. */
  get hasBegun(): boolean {
    return this.#startBytes > 0;
  }

  /** Call before each request. */
  expectReply(): void {
    [this.#start, this.#startBytes] = [[], 0];
  }

  /** Returns what is wrong with the bytes, if anything, or else those that follow a 101. */
  read(bytes: Buffer): string | Buffer | undefined {
    if (this.#start) {
      if (this.#startBytes > MAX_HEAD_BYTES) return TOO_LONG;
      this.#start.push(bytes);
      this.#startBytes += bytes.length;
    }
    if (this.#objection && this.#start) return this.#readLoosely(Buffer.concat(this.#start));
    const result = this.#execute(bytes);
    if (typeof result !== "string" || !this.#start) return result;
    this.#objection = result;
    return this.#readLoosely(Buffer.concat(this.#start));
  }

  /** Ends a body that runs until the connection closes. */
  finish(): void {
    this.#parser.finish();
  }

  #execute(bytes: Buffer): string | Buffer | undefined {
    const result = this.#parser.execute(bytes);
    if (typeof result !== "number") return `its reply is not HTTP/1.1 (${Object(result).reason})`;
    return result < bytes.length ? bytes.subarray(result) : undefined;
  }

  #readLoosely(bytes: Buffer): string | Buffer | undefined {
    const text = bytes.toString("latin1", 0, MAX_HEAD_BYTES);
    const at = INTERIM_REPLIES.exec(text)?.[0].length ?? 0;
    if (!"HTTP/1.".startsWith(text.slice(at, at + 7))) return this.#objection;
    const blank = /\n\r?\n/.exec(text.slice(at));
    if (!blank) return bytes.length > MAX_HEAD_BYTES ? TOO_LONG : undefined;
    const end = at + blank.index + blank[0].length;
    const head = tidyHead(text.slice(at, end));
    if (!head) return this.#objection;
    this.#parser.initialize(HTTPParser.RESPONSE, {}, MAX_HEAD_BYTES);
    return this.#execute(Buffer.concat([Buffer.from(head, "latin1"), bytes.subarray(end)]));
  }
}
