import type * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import { type ErrorCode, reasonOf, WalnutError } from "../base/errors.ts";
import { FORM_TYPE } from "../base/http/parsed-body.ts";
import { examine } from "../base/validate.ts";

const TIMEOUT = 20 * SECOND;
const CODES: Record<number, ErrorCode> = { 400: "E_INVALID", 404: "E_NOT_FOUND", 429: "E_RATE_LIMITED" };

interface ProviderCall {
  /** For messages. */
  provider: string;
  base: string;
  path: string;
  headers: Record<string, string>;
  /** Makes it a POST. Nested values are sent as `a[0][b]`. */
  form?: object;
}

function formFields(value: unknown, name = ""): [string, string][] {
  if (value === undefined) return [];
  if (!(value instanceof Object)) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, inner]) => formFields(inner, name ? `${name}[${key}]` : key));
}

function refusalOf(provider: string, status: number, answer: unknown): WalnutError {
  // The provider's own words for these may quote the credential.
  if (status === 401 || status === 403) {
    return new WalnutError("E_UPSTREAM", `${provider} refused the site's credentials (status ${status})`);
  }
  const { error, message = error?.message ?? `status ${status}` } = Object(answer);
  const conflict = status === 409 || error?.type === "idempotency_error";
  const code = conflict ? "E_CONFLICT" : CODES[status];
  return new WalnutError(code ?? "E_UPSTREAM", `${provider} answered: ${message}`);
}

/** One request to an API that takes forms and answers with JSON, as Stripe's and Twilio's do. */
export async function callProvider<Schema extends v.GenericSchema>(
  { provider, base, path, headers, form }: ProviderCall,
  schema: Schema,
): Promise<v.InferOutput<Schema>> {
  const reply = await fetch(base.replace(/\/$/, "") + path, {
    method: form ? "POST" : "GET",
    headers: { accept: "application/json", ...(form && { "content-type": FORM_TYPE }), ...headers },
    body: form && new URLSearchParams(formFields(form)).toString(),
    redirect: "manual",
    signal: AbortSignal.timeout(TIMEOUT),
  }).catch((error: unknown) => {
    throw error instanceof DOMException
      ? new WalnutError("E_TIMEOUT", `${provider} did not answer within ${TIMEOUT / SECOND} s`)
      : new WalnutError("E_UPSTREAM", `${provider} cannot be reached: ${reasonOf(error)}`);
  });
  const answer: unknown = await reply.json().catch(() => undefined);
  if (!reply.ok) throw refusalOf(provider, reply.status, answer);
  const result = examine(schema, answer);
  if (result.mistake)
    throw new WalnutError("E_UPSTREAM", `${provider}'s answer is malformed: ${result.mistake.message}`);
  return result.value;
}
