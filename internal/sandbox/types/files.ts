export interface FileInfo {
  path: string;
  size: number;
  type: string;
  /** In ISO 8601. */
  updatedAt: string;
  /** Differs after each `put`. */
  version: string;
}

export type FileBody = string | ArrayBuffer | ArrayBufferView | Blob | ReadableStream<Uint8Array> | null;

export interface RespondOptions {
  /** Makes browsers save the file: under this name, or with `true` under the last part of its path. */
  download?: string | boolean;
  headers?: Record<string, string>;
}

export interface Files {
  /** The file appears whole or not at all. Without a `type`, that of a Blob or of the path's extension is used. */
  put(path: string, body: FileBody, options?: { type?: string | null }): Promise<FileInfo>;
  /** The content, to be read with `text()`, `bytes()`, `json()` or `body`. */
  get(path: string): Promise<Response | null>;
  stat(path: string): Promise<FileInfo | null>;
  /** The files whose paths begin with `prefix`, in order. `after` is the last path of the list before. */
  list(prefix?: string, options?: { limit?: number; after?: string }): Promise<FileInfo[]>;
  /** Whether there was such a file. */
  remove(path: string): Promise<boolean>;
  /** A reply for the assets door that Walnut fills from disk, with ranges and validators, or else makes a 404. */
  respond(path: string, options?: RespondOptions): Promise<Response>;
}
