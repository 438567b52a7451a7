import { existsSync } from "node:fs";
import { codeOf, isOutOfFiles, messageOf } from "../base/errors.ts";
import { plainReply } from "../base/http/error-reply.ts";
import type { Visit } from "../base/http/visit.ts";
import { log } from "../base/log.ts";
import { Asset, isStreamed, type Source } from "./asset.ts";
import { findFolder, findPage, isNavigation, nameOf, type Redirect } from "./find-page.ts";
import { type CacheEntry, MemoryBudget } from "./memory-budget.ts";
import type { FileRequest } from "./preconditions.ts";

export const RECHECK_AFTER = 500;
// File times move in ticks, so a file this young may change again and keep its stamp.
const YOUNG = 50;
// About what an entry's objects and headers take.
const ENTRY_BYTES = 4096;
const LOOKUP_BYTES = 256;
const NEEDS_DECODING = /%|\/\//;

const budget = new MemoryBudget(32 * 1024 * 1024);

type MaybePromise<Value> = Value | Promise<Value>;

interface Entry extends CacheEntry {
  asset: MaybePromise<Asset>;
  stamp: string;
  /** Zero for a file on disk, which would be sent with the length and ETag of the one that it replaced. */
  trustedFor: number;
}

/** Which file a name led to, and when. */
interface Lookup extends CacheEntry {
  key: string;
  checkedAt: number;
}

interface FolderOptions {
  /** The part of each request's path that is not in the folder. */
  mount: string;
  spa: boolean;
  browse?: boolean;
}

/** A hot file is answered without a promise. */
function then<Value, Result>(
  value: MaybePromise<Value>,
  next: (value: Value) => MaybePromise<Result>,
): MaybePromise<Result> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** The second server would have to build a `Request`, which costs more than finding the file. */
function fileRequestOf(visit: Visit): FileRequest {
  if (!visit.wire) return visit.request;
  const get = (name: string): string | null => visit.header(name);
  return { method: visit.method, headers: { get, has: (name) => get(name) !== null }, wired: true };
}

function redirect({ path, query }: Pick<Visit, "path" | "query">, how: Redirect): Response {
  // Two slashes at the start would name another host.
  const bare = `/${path.split("/").filter(Boolean).join("/")}`;
  if (how === "add slash") return plainReply(301, { location: `${bare}/${query}` });
  // The next release may redirect the other way, and a browser that kept this one would go in circles.
  return plainReply(301, { location: bare + query, "cache-control": "no-cache" });
}

/** Serves one version of a site. The next version is a new object with a cache of its own, so the two never mix. */
export class StaticSite {
  readonly #folder: string;
  readonly #options: FolderOptions;
  /** By decoded name. */
  readonly #lookups = new Map<string, Lookup>();
  /** By the source's key, so that no spelling of a path has a file read or compressed again. */
  readonly #entries = new Map<string, Entry>();
  #gone = false;

  constructor(folder: string, options: FolderOptions) {
    this.#folder = folder;
    this.#options = options;
  }

  serve(visit: Visit): MaybePromise<Response> {
    const { method } = visit;
    if (method !== "GET" && method !== "HEAD") return plainReply(405, { allow: "GET, HEAD" });
    const reply = this.#serve(visit, visit.path.slice(this.#options.mount.length));
    return reply instanceof Promise ? reply.catch((error: unknown) => this.#unreadable(error)) : reply;
  }

  #serve(visit: Visit, path: string): MaybePromise<Response> {
    const request = fileRequestOf(visit);
    const found = path === "" ? "add slash" : this.#find(path);
    if (typeof found === "string") return redirect(visit, found);
    const listed = !found && this.#options.browse && this.#folderAt(path);
    if (listed) return this.#list(visit, listed);
    const asset = found ?? this.#fallback(visit, path);
    const refusal = asset && !found && this.#refusalAt(visit, "/index.html");
    if (refusal) return refusal;
    if (asset) return then(asset, (each) => then(each.negotiate(request), (form) => form.reply(request)));
    const page = this.#find("/404.html");
    if (!page || typeof page === "string" || this.#refusalAt(visit, "/404.html")) return this.#notFound();
    return then(page, (each) => then(each.negotiate(request), (form) => form.asError(404)));
  }

  /** A file that stands in for a missing one is as private as if it had been asked for. */
  #refusalAt(visit: Visit, name: string): Response | undefined {
    return visit.refusalAt?.(this.#options.mount + name);
  }

  async #list({ request, isRefused }: Visit, name: string): Promise<Response> {
    // The links are relative to the path that was asked for, which a rewrite may have changed.
    const { pathname, search } = new URL(request.url);
    if (!pathname.endsWith("/")) return redirect({ path: pathname, query: search }, "add slash");
    return (await import("./listing.ts")).listing(this.#folder, name, this.#options.mount, isRefused);
  }

  #folderAt(path: string): string | undefined {
    const name = nameOf(path);
    return name?.endsWith("/") ? findFolder(this.#folder, name) : undefined;
  }

  #fallback(visit: Visit, path: string): MaybePromise<Asset> | undefined {
    const { spa, mount } = this.#options;
    if (!spa || !isNavigation(visit.request, path) || visit.isRefused?.(`${mount}/index.html`)) return undefined;
    const index = this.#find("/");
    return typeof index === "string" ? undefined : index;
  }

  #find(path: string): MaybePromise<Asset> | Redirect | undefined {
    const now = performance.now();
    const lookup = this.#lookups.get(NEEDS_DECODING.test(path) ? (nameOf(path) ?? "") : path);
    const known = lookup && this.#entries.get(lookup.key);
    if (known) {
      known.used = lookup.used = true;
      if (now - lookup.checkedAt < known.trustedFor) return known.asset;
    }
    const name = nameOf(path);
    if (!name) return undefined;
    let source: ReturnType<typeof findPage>;
    try {
      source = findPage(this.#folder, name);
    } catch (error) {
      if (known?.trustedFor && isOutOfFiles(error)) return known.asset;
      throw error;
    }
    lookup?.evict();
    if (typeof source !== "object") {
      known?.evict();
      return source;
    }
    this.#remember(name, source.key, now);
    const entry = this.#entries.get(source.key);
    if (entry?.stamp === source.stamp) return entry.asset;
    entry?.evict();
    return this.#load(source);
  }

  #remember(name: string, key: string, checkedAt: number): void {
    const evict = (): void => {
      this.#lookups.delete(name);
      budget.release(lookup);
    };
    const lookup: Lookup = { key, checkedAt, used: true, evict };
    this.#lookups.set(name, lookup);
    budget.charge(lookup, LOOKUP_BYTES + name.length + key.length);
  }

  #load(source: Source): Promise<Asset> {
    const { key } = source;
    const isCurrent = (): boolean => this.#entries.get(key) === entry;
    const loading = Asset.load(source, (bytes) => {
      if (isCurrent()) budget.charge(entry, bytes);
    });
    const entry: Entry = {
      asset: loading,
      stamp: Math.abs(Date.now() - source.stats.ctimeMs) < YOUNG ? "" : source.stamp,
      trustedFor: isStreamed(source) ? 0 : RECHECK_AFTER,
      used: true,
      evict: () => {
        if (isCurrent()) this.#entries.delete(key);
        budget.release(entry);
      },
    };
    this.#gone = false;
    this.#entries.set(key, entry);
    budget.charge(entry, ENTRY_BYTES + key.length);
    loading.then((asset) => {
      entry.asset = asset;
    }, entry.evict);
    return loading;
  }

  #notFound(): Response {
    const gone = !existsSync(this.#folder);
    if (gone && !this.#gone) log.warn(`there is no folder ${this.#folder}, so its site answers 404`);
    this.#gone = gone;
    return plainReply(404);
  }

  #unreadable(error: unknown): Response {
    if (codeOf(error) === "ENOENT") return this.#notFound();
    if (codeOf(error) !== "EACCES") throw error;
    log.warn(`not permitted to read a file in ${this.#folder}; check its owner and mode`, { cause: messageOf(error) });
    return plainReply(403);
  }
}
