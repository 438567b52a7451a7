import { contentOf } from "../base/http/content-coding.ts";
import { isJsonType, mediaType } from "../base/http/request-body.ts";
import { collectBeforeParsing } from "../base/process/runtime-tuning.ts";
import type { Body, Payload } from "./channel.ts";
import { CHANNELS_HEADER } from "./env/channels.ts";
import { FILE_HEADER } from "./env/files.ts";
import type { PackageExports } from "./load-package.ts";
import type { DoorRequest } from "./protocol.ts";
import type { Env } from "./types/index.ts";

/** A webhook that came compressed. Its bytes stay as they were sent, and what is read as text is inflated first. */
class CompressedRequest extends Request {
  async #inflated(): Promise<Response> {
    return new Response(await contentOf(await this.bytes(), this.headers), { headers: this.headers });
  }

  override readonly text = async (): Promise<string> => (await this.#inflated()).text();
  override readonly json = async (): Promise<unknown> => (await this.#inflated()).json();
  override readonly formData: Request["formData"] = async () => (await this.#inflated()).formData();
}

// Hono's `c.executionCtx`. The process outlives a reply, so there is nothing to do but report a failure.
const CONTEXT = {
  waitUntil: (work: Promise<unknown>): void => void Promise.resolve(work).catch(console.error),
  passThroughOnException: (): void => {},
};

const COLLECT_AFTER = 8 * 1024 * 1024;
// The host counts an answered body as gone.
const collectBefore = collectBeforeParsing(COLLECT_AFTER);

/** Runs the package's `api`, `assets` or `webhooks` export. The value is null if there is none. */
export async function serveDoor(
  exports: PackageExports,
  call: DoorRequest,
  body: Body | undefined,
  env: Env,
): Promise<Payload> {
  const app = Object(exports[call.door]);
  if (typeof app.fetch !== "function") return { value: null };
  if (call.bodyCost) collectBefore(call.bodyCost);
  const init = { method: call.method, headers: call.headers, body };
  const request = call.inflated ? new CompressedRequest(call.url, init) : new Request(call.url, init);
  const reply: unknown = await app.fetch(request, env, CONTEXT);
  if (!(reply instanceof Response)) throw new Error(`${call.door}.fetch did not return a Response`);
  const { status } = reply;
  const headers: [string, string][] = [];
  let [file, channels, type] = ["", "", ""];
  reply.headers.forEach((text, name) => {
    if (name === FILE_HEADER) file = text;
    else if (name === CHANNELS_HEADER) channels = text;
    else headers.push([name, text]);
    if (name === "content-type") type = text;
  });
  const value = { status, headers };
  // Hono copies headers onto the reply that takes another's place, so a refusal may carry a mark too.
  if (status === 200 && file && !reply.body) return { value: { ...value, file: decodeURIComponent(file) } };
  if (status === 200 && channels && !reply.body)
    return { value: { ...value, channels: JSON.parse(decodeURIComponent(channels)) } };
  // JSON goes in one message, as the host checks it whole. Anything else may be large or endless.
  const whole = call.door !== "assets" && isJsonType(mediaType(type));
  return { value, body: whole ? await reply.bytes() : (reply.body ?? undefined) };
}
