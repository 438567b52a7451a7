import { FORM_TYPE } from "../../base/http/parsed-body.ts";
import { type FramedRequest, mediaType, readBody } from "../../base/http/request-body.ts";

type OAuthCode =
  | "invalid_request"
  | "invalid_client"
  | "invalid_grant"
  | "invalid_scope"
  | "login_required"
  | "request_not_supported"
  | "request_uri_not_supported"
  | "unsupported_grant_type"
  | "unsupported_response_type";

/** A refusal in the terms that OAuth clients understand. Its message must be ASCII, with no double quote. */
export class OAuthError extends Error {
  constructor(
    readonly code: OAuthCode,
    message: string,
    readonly status = 400,
  ) {
    super(message);
  }

  get fields(): Record<string, string> {
    return { error: this.code, error_description: this.message };
  }
}

const MAX_FORM_BYTES = 16 * 1024;
const MAX_VALUE_LENGTH = 2048;

/** A request's parameters by RFC 6749, section 3.1: an empty one is absent, and none may be repeated. */
export class Parameters {
  readonly #all: URLSearchParams;

  constructor(encoded: string) {
    this.#all = new URLSearchParams(encoded);
  }

  static async ofForm(framed: FramedRequest): Promise<Parameters> {
    if (mediaType(framed.request.headers.get("content-type")) !== FORM_TYPE) {
      throw new OAuthError("invalid_request", `the body must be ${FORM_TYPE}`);
    }
    return new Parameters(new TextDecoder().decode(await readBody(framed, MAX_FORM_BYTES)));
  }

  optional(name: string): string | undefined {
    const [value, ...others] = this.#all.getAll(name);
    if (others.length > 0) throw new OAuthError("invalid_request", `${name} is given more than once`);
    if (value && value.length > MAX_VALUE_LENGTH) {
      throw new OAuthError("invalid_request", `${name} is longer than the limit of ${MAX_VALUE_LENGTH} characters`);
    }
    return value || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new OAuthError("invalid_request", `${name} is required`);
    return value;
  }

  toString(): string {
    return this.#all.toString();
  }
}
