import type { Payload } from "./channel.ts";
import { requireJson } from "./env/json-values.ts";
import type { PackageExports } from "./load-package.ts";
import type { HandlerCall } from "./protocol.ts";
import type { Env } from "./types/index.ts";

/** Runs a function of the package's `jobs` or `functions` export. The value is null if there is none by that name. */
export async function serveHandler(exports: PackageExports, call: HandlerCall, env: Env): Promise<Payload> {
  const handlers = Object(exports[call.group]);
  if (!Object.hasOwn(handlers, call.name) || typeof handlers[call.name] !== "function") return { value: null };
  const result: unknown = await handlers[call.name](call.input, env, call.caller);
  // What a job returns has nowhere to go, so it need not be JSON.
  if (call.group === "jobs") return { value: {} };
  requireJson(result, "result");
  return { value: { result } };
}
