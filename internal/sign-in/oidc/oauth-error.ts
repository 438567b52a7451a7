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
  ) {
    super(message);
  }

  get fields(): Record<string, string> {
    return { error: this.code, error_description: this.message };
  }
}
