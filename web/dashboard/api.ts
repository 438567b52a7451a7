import { encodeCall } from "../../internal/admin/encode-call.ts";
import type {
  DownloadOperation,
  Input,
  InputArgument,
  Operation,
  Reply,
  UploadOperation,
} from "../../internal/appliance/admin-api.ts";
import { endSession, session } from "./session.ts";

export const DOMAIN = location.hostname.replace(/^[^.]+\./, "");
export const API = `${location.protocol}//api.${location.host}/api/walnut`;

/** The code is the API's own, or `UNREACHABLE`. */
class Refusal extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function isRefusal(error: unknown, code: string): error is Refusal {
  return error instanceof Refusal && error.code === code;
}

/** Whether the failure says nothing of the request itself. */
export function isOutage(error: unknown): boolean {
  return ["UNREACHABLE", "E_UPSTREAM", "E_UNAVAILABLE"].some((code) => isRefusal(error, code));
}

function unreachable(): Refusal {
  return new Refusal("UNREACHABLE", `api.${location.hostname} does not answer`);
}

function outcome<Value>(status: number, text: string, token: string | undefined): Value {
  if (status < 300) return JSON.parse(text);
  // A proxy in front of Walnut answers with a page of its own.
  if (!text.startsWith('{"error"')) throw new Refusal("E_UPSTREAM", `the server answered with status ${status}`);
  const { code, message } = JSON.parse(text).error;
  if (code === "E_BAD_TOKEN" && token === session.value?.token) endSession("Your session has ended. Sign in again.");
  throw new Refusal(code, message);
}

export async function call<Name extends Operation>(
  operation: Name,
  ...[input]: InputArgument<Name>
): Promise<Reply<Name>> {
  const { method, path, json } = encodeCall(operation, input);
  // A stale session must not spoil the sign-in that would replace it.
  const token = path.startsWith("/login/") ? undefined : session.value?.token;
  const reply = await fetch(API + path, {
    method,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(json && { "content-type": "application/json" }),
    },
    body: json,
  }).catch(() => Promise.reject(unreachable()));
  return outcome(reply.status, await reply.text(), token);
}

/** Has the browser save the reply as a file. A link could not carry the token. */
export async function download<Name extends DownloadOperation>(
  operation: Name,
  input: Input<Name>,
  fileName: string,
): Promise<void> {
  const token = session.value?.token;
  const reply = await fetch(API + encodeCall(operation, input).path, {
    headers: { authorization: `Bearer ${token}` },
  }).catch(() => Promise.reject(unreachable()));
  if (!reply.ok) return outcome(reply.status, await reply.text(), token);
  const href = URL.createObjectURL(await reply.blob());
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** With XMLHttpRequest, because fetch does not tell how much has been sent. */
export async function upload<Name extends UploadOperation>(
  operation: Name,
  input: Input<Name>,
  body: Blob,
  onProgress?: (share: number) => void,
): Promise<Reply<Name>> {
  const { method, path } = encodeCall(operation, input, { isUpload: true });
  const token = session.value?.token;
  const request = new XMLHttpRequest();
  await new Promise((resolve, reject) => {
    request.open(method, API + path);
    request.setRequestHeader("authorization", `Bearer ${token}`);
    request.setRequestHeader("content-type", "application/octet-stream");
    request.upload.onprogress = ({ loaded, total }) => onProgress?.(loaded / total);
    request.onload = resolve;
    request.onerror = () => reject(unreachable());
    request.send(body);
  });
  return outcome(request.status, request.responseText, token);
}
