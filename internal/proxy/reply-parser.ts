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
  end(): void;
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
const { HTTPParser } = (process as unknown as Binding).binding("http_parser");

/**
 * Reads HTTP/1.1 replies with llhttp, the parser under node:http, whose client takes twice the time of fetch.
 * The binding is not public: it is safe only because Bun is pinned, and test/hosting/proxy.test.ts holds it to its word.
 */
export class ReplyParser {
  readonly #parser = new HTTPParser();

  /** `begin` is told of the first byte of each reply. */
  constructor(listener: ReplyListener & { begin(): void }) {
    const parser = this.#parser;
    // A long list of headers comes in batches, and so do trailers.
    let batches: string[] = [];
    let interim = false;
    parser.initialize(HTTPParser.RESPONSE, {}, MAX_HEAD_BYTES);
    parser[HTTPParser.kOnMessageBegin] = () => listener.begin();
    parser[HTTPParser.kOnHeaders] = (headers: string[]) => batches.push(...headers);
    parser[HTTPParser.kOnHeadersComplete] = (
      ...[, , headers, , , status, , , keepAlive]: [0, 0, string[] | undefined, 0, 0, number, 0, 0, boolean]
    ) => {
      interim = status < 200 && status !== 101;
      return interim || listener.head({ status, headers: headers ?? batches, keepAlive }) ? 0 : 1;
    };
    parser[HTTPParser.kOnBody] = (bytes: Buffer) => listener.chunk(bytes);
    parser[HTTPParser.kOnMessageComplete] = () => {
      batches = [];
      if (!interim) listener.end();
    };
  }

  /** Returns what is wrong with the bytes, if anything. */
  read(bytes: Buffer): string | number {
    const result = this.#parser.execute(bytes);
    return typeof result === "number" ? result : `its reply is not HTTP/1.1 (${Object(result).reason})`;
  }

  /** Ends a body that runs until the connection closes. */
  finish(): void {
    this.#parser.finish();
  }
}
