import { WalnutError } from "../../base/errors.ts";
import type { Body, Payload } from "../channel.ts";
import type { FileBody, FileInfo, Files } from "../types/files.ts";
import { type HostCall, toBytes } from "./host-call.ts";

const MAX_UNSTREAMED = 1024 * 1024;

/** Carries a path through a framework's middleware. The name is random, so headers copied from elsewhere never hold it. */
export const FILE_HEADER = `x-walnut-file-${crypto.randomUUID()}`;

function bodyOf(body: FileBody): Body {
  if (body instanceof ReadableStream) return body;
  if (body instanceof Blob) return body.stream();
  const bytes = toBytes(body === null ? "" : body, "a file's content, unless it is a Blob or a stream,");
  return bytes.length > MAX_UNSTREAMED ? new Blob([bytes]).stream() : bytes;
}

/** RFC 6266, with the name encoded as RFC 8187 has it. */
function attachment(name: string): string {
  const encoded = encodeURIComponent(name.toWellFormed()).replace(/['()*]/g, (char) => {
    return `%${char.charCodeAt(0).toString(16)}`;
  });
  return `attachment; filename*=UTF-8''${encoded}`;
}

function contentOf(host: HostCall, info: FileInfo, first: Payload): ReadableStream<Uint8Array> {
  const { path, size, version } = info;
  let offset = 0;
  return new ReadableStream({
    async pull(controller) {
      const { value, body } = offset === 0 ? first : await host.payload("files.read", { path, offset });
      const part = body as Uint8Array;
      if ((value as FileInfo | null)?.version !== version || (part.length === 0 && size > 0)) {
        throw new WalnutError("E_CONFLICT", `"${path}" changed while it was read`);
      }
      offset += part.length;
      controller.enqueue(part);
      if (offset >= size) controller.close();
    },
  });
}

export function filesClient(host: HostCall): Files {
  return {
    async put(path, body, options) {
      const type = options?.type ?? (body instanceof Blob ? body.type : undefined);
      return host.value("files.put", { path, options: { ...options, type } }, bodyOf(body));
    },
    async get(path) {
      const first = await host.payload("files.read", { path, offset: 0 });
      const info = first.value as FileInfo | null;
      return info && new Response(contentOf(host, info, first), { headers: { "content-type": info.type } });
    },
    stat: (path) => host.value("files.stat", { path }),
    list: (prefix, options) => host.value("files.list", { prefix, options }),
    remove: (path) => host.value("files.remove", { path }),
    async respond(path, { download, headers: given } = {}) {
      // So that a missing grant or a bad path rejects here, as in every other method.
      await host.value("files.stat", { path });
      const headers = new Headers(given);
      headers.set(FILE_HEADER, encodeURIComponent(path));
      const name = download === true ? path.slice(path.lastIndexOf("/") + 1) : download;
      if (name) headers.set("content-disposition", attachment(name));
      return new Response(null, { headers });
    },
  };
}
