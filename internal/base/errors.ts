import { describeSystemError } from "./system-errors.ts";

/** Every code that a client, a package or a script can see, with its usual HTTP status. */
export const ERROR_STATUS = {
  E_BAD_REQUEST: 400,
  E_BAD_JSON: 400,
  E_BAD_PATH: 400,
  E_INVALID: 400,
  E_USAGE: 400,
  E_TOKEN_IN_QUERY: 400,
  E_NO_TOKEN: 401,
  E_BAD_TOKEN: 401,
  E_BAD_CODE: 401,
  E_BAD_SIGNATURE: 401,
  E_FORBIDDEN: 403,
  E_HTTPS_REQUIRED: 403,
  E_NOT_GRANTED: 403,
  E_NOT_FOUND: 404,
  E_METHOD_NOT_ALLOWED: 405,
  E_REQUEST_TIMEOUT: 408,
  E_CONFLICT: 409,
  E_DUPLICATE: 409,
  E_ALREADY_CONFIGURED: 409,
  E_TOO_LARGE: 413,
  E_UNSUPPORTED_TYPE: 415,
  E_MISDIRECTED: 421,
  E_RATE_LIMITED: 429,
  E_INTERNAL: 500,
  E_PACKAGE_ERROR: 500,
  E_BAD_REPLY: 502,
  E_PACKAGE_FAILED: 502,
  E_UPSTREAM: 502,
  E_NOT_CONFIGURED: 503,
  E_UNAVAILABLE: 503,
  E_TIMEOUT: 504,
  E_QUOTA: 507,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

interface ErrorDetails {
  status?: number;
  headers?: Record<string, string>;
  /** For the log only. */
  cause?: unknown;
}

/** An error whose message is fit to show to whoever caused it. */
export class WalnutError extends Error {
  readonly code: ErrorCode;
  readonly status: number;
  readonly headers: Record<string, string>;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, { cause: details.cause });
    this.code = code;
    this.status = details.status ?? ERROR_STATUS[code];
    this.headers = details.headers ?? {};
  }
}

export function isErrorCode(code: unknown): code is ErrorCode {
  return typeof code === "string" && Object.hasOwn(ERROR_STATUS, code);
}

/** What to tell a person. An error of Bun or the system is put in Walnut's words. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? (describeSystemError(error) ?? error.message) : String(error);
}

/** For a message that names the file or server itself. It never quotes the error, so no URL can leak through it. */
export function reasonOf(error: unknown): string {
  return (error instanceof Error && describeSystemError(error, "it")) || (codeOf(error) ?? "the cause is unknown");
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = error instanceof Object && "code" in error ? error.code : undefined;
  return typeof code === "string" ? code : undefined;
}

/** Undefined where `read` throws. For reads whose cause of failure makes no difference to the caller. */
export function tryRead<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** No room on the disk, in the user's quota, or in one file. */
export function isDiskFull(error: unknown): boolean {
  return ["ENOSPC", "EDQUOT", "EFBIG"].includes(codeOf(error) ?? "");
}

/** This process, or the whole machine, has no free file descriptor. */
export function isOutOfFiles(error: unknown): boolean {
  return ["EMFILE", "ENFILE"].includes(codeOf(error) ?? "");
}

export function diskFull(cause: unknown): WalnutError {
  return new WalnutError("E_QUOTA", "the disk is full; free some space", { cause });
}
