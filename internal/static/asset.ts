import { isUtf8 } from "node:buffer";
import { access, constants } from "node:fs/promises";
import { SECOND } from "../base/clock.ts";
import { isCompressible, mediaTypeOf } from "../base/http/media-types.ts";
import { KeyedMutex } from "../base/locks.ts";
import { cacheControlFor } from "./cache-policy.ts";
import { type DiskFile, inside, stampOf, validatorHeaders, validatorsOf } from "./disk-file.ts";
import { acceptedEncodings, compress, ENCODINGS, ENDINGS, type Encoding } from "./encodings.ts";
import type { FileRequest, Validators } from "./preconditions.ts";
import { Representation } from "./representation.ts";

const MAX_IN_MEMORY = 512 * 1024;
const MIN_COMPRESSED = 256;
const MAX_COMPRESSED = 16 * 1024 * 1024;
// A copy or a checkout writes a file and its compressed twin in either order.
const TWIN_LEEWAY = 2 * SECOND;

/** A file of a site, and the files beside it that hold it compressed. */
export interface Source extends DiskFile {
  /** Its path in the site, starting with a slash. */
  name: string;
  twins: Map<Encoding, DiskFile>;
  /** Set where the file itself is compressed, and is for the browser to unpack. */
  packed: Packed | undefined;
  /** The same for all names that lead to this file and get the same reply. */
  key: string;
  stamp: string;
}

interface Packed {
  encoding: Encoding;
  /** The name that it would have unpacked, which gives its type. */
  name: string;
}

/** `.svgz`, and the parts of a Unity build. Any other `.gz`, such as `site.tar.gz` or `iris.data.gz`, is a download. */
function packedAs(folder: string, name: string): Packed | undefined {
  if (/\.svgz$/i.test(name)) return { encoding: "gzip", name: name.slice(0, -1) };
  const [, stem, kind, ending] = /^(.+)\.(m?js|css|wasm|data|symbols\.json)\.(gz|br)$/.exec(name) ?? [];
  if (!stem) return undefined;
  if (kind === "data" && !stem.includes("/Build/") && !inside(folder, `${stem}.loader.js`)) return undefined;
  return { encoding: ending === "gz" ? "gzip" : "br", name: `${stem}.${kind}` };
}

/** Some tools unpack such a file and keep its name. Brotli has no mark to tell by. */
async function storedEncoding({ packed, path }: Source): Promise<Encoding | undefined> {
  if (packed?.encoding !== "gzip") return packed?.encoding;
  const [first, second] = await Bun.file(path).slice(0, 2).bytes();
  return first === 0x1f && second === 0x8b ? "gzip" : undefined;
}

export function sourceAt(folder: string, name: string, file: DiskFile): Source {
  const twins = new Map<Encoding, DiskFile>();
  const packed = packedAs(folder, name);
  for (const encoding of packed ? [] : ENCODINGS) {
    const twin = inside(folder, `${name}${ENDINGS[encoding]}`);
    // An older twin was made from an earlier version.
    if (twin?.stats.isFile() && twin.stats.mtimeMs >= file.stats.mtimeMs - TWIN_LEEWAY) twins.set(encoding, twin);
  }
  const files = [file, ...twins.values()];
  const type = mediaTypeOf(packed?.name ?? name);
  const key = [type, packed?.encoding, cacheControlFor(name), ...files.map(({ path }) => path)].join("\0");
  return { ...file, name, twins, packed, key, stamp: files.map(({ stats }) => stampOf(stats)).join() };
}

/** Whether any form of it is read from disk for each reply. */
export function isStreamed(source: Source): boolean {
  return [source, ...source.twins.values()].some(({ stats }) => stats.size > MAX_IN_MEMORY);
}

async function readIfSmall({ path, stats }: DiskFile): Promise<Uint8Array | undefined> {
  if (stats.size <= MAX_IN_MEMORY) return Bun.file(path).bytes();
  await access(path, constants.R_OK);
  return undefined;
}

// Large files are compressed one at a time, since each is in memory meanwhile.
const mutex = new KeyedMutex();

/** One version of a file, in each encoding that a client has asked for. */
export class Asset {
  readonly #source: Source;
  readonly #grew: (bytes: number) => void;
  readonly #type: string;
  readonly #validators: Validators;
  readonly #compressible: boolean;
  readonly #content: Blob;
  readonly #plain: Representation;
  readonly #encoded = new Map<Encoding, Representation | Promise<Representation>>();

  /** `grew` is told of the bytes that it keeps in memory. */
  static async load(source: Source, grew: (bytes: number) => void): Promise<Asset> {
    return new Asset(source, await readIfSmall(source), await storedEncoding(source), grew);
  }

  private constructor(
    source: Source,
    bytes: Uint8Array | undefined,
    stored: Encoding | undefined,
    grew: (bytes: number) => void,
  ) {
    const { name, path, stats, packed } = source;
    this.#source = source;
    this.#grew = grew;
    // A page in an older encoding names it in a <meta>, which a charset here would overrule.
    this.#type = mediaTypeOf(packed?.name ?? name, !bytes || stored !== undefined || isUtf8(bytes));
    this.#validators = validatorsOf(stats, bytes);
    this.#compressible =
      !stored && isCompressible(this.#type) && stats.size >= MIN_COMPRESSED && stats.size <= MAX_COMPRESSED;
    this.#content = bytes ? this.#keep(bytes) : Bun.file(path);
    this.#plain = this.#represent(this.#content, this.#validators, stored);
  }

  /** The form that suits a request. It is a promise only while that form is being made. */
  negotiate({ headers }: FileRequest): Representation | Promise<Representation> {
    const { twins } = this.#source;
    const header = this.#compressible || twins.size > 0 ? headers.get("accept-encoding") : null;
    // A range counts in the file's own bytes, as players and download tools expect.
    if (!header || headers.has("range")) return this.#plain;
    const accepted = acceptedEncodings(header);
    const encoding = accepted.find((each) => twins.has(each)) ?? (this.#compressible ? accepted[0] : undefined);
    if (!encoding) return this.#plain;
    const known = this.#encoded.get(encoding);
    if (known) return known;
    const making = this.#encode(encoding).catch(() => this.#plain);
    this.#encoded.set(encoding, making);
    void making.then((made) => this.#encoded.set(encoding, made));
    return making;
  }

  async #encode(encoding: Encoding): Promise<Representation> {
    const { modified, etag } = this.#validators;
    const twin = this.#source.twins.get(encoding);
    if (twin) {
      const bytes = await readIfSmall(twin);
      const validators = { ...validatorsOf(twin.stats, bytes), modified };
      return this.#represent(bytes ? this.#keep(bytes) : Bun.file(twin.path), validators, encoding);
    }
    const work = async (): Promise<Uint8Array> => compress(await this.#content.bytes(), encoding);
    const bytes = await (this.#source.stats.size > MAX_IN_MEMORY ? mutex.run("large", work) : work());
    if (bytes.length >= this.#source.stats.size) return this.#plain;
    return this.#represent(this.#keep(bytes), { etag: `${etag.slice(0, -1)}-${encoding}"`, modified }, encoding);
  }

  #keep(bytes: Uint8Array): Blob {
    this.#grew(bytes.length);
    return new Blob([bytes]);
  }

  #represent(body: Blob, validators: Validators, encoding?: Encoding): Representation {
    const { name, twins } = this.#source;
    const headers = new Headers({
      "content-type": this.#type,
      "cache-control": cacheControlFor(name),
      "x-content-type-options": "nosniff",
      ...validatorHeaders(validators),
      ...(encoding && { "content-encoding": encoding }),
    });
    if (this.#compressible || twins.size > 0) headers.append("vary", "Accept-Encoding");
    return new Representation(body, validators, headers);
  }
}
