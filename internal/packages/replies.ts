// What a guest answers, checked before anything else sees it.

import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { channelNames } from "../capabilities/channels/names.ts";
import { filePath } from "../capabilities/files/blobs.ts";
import { discardBody, type Payload } from "../sandbox/channel.ts";

/** Null says that the package does not export what was asked for. */
export const doorReply = v.nullable(
  v.object({
    status: v.pipe(v.number(), v.integer(), v.minValue(200), v.maxValue(599)),
    headers: v.pipe(v.array(v.strictTuple([v.string(), v.pipe(v.string(), v.maxLength(16_384))])), v.maxLength(100)),
    file: v.optional(filePath),
    channels: v.optional(channelNames),
  }),
);

export const handlerReply = v.nullable(v.object({ result: v.optional(v.unknown()) }));

export function checked<Schema extends v.GenericSchema>(
  schema: Schema,
  answer: Payload,
  packageId: string,
): v.InferOutput<Schema> {
  const reply = v.safeParse(schema, answer.value, { abortEarly: true });
  if (reply.success) return reply.output;
  discardBody(answer);
  const part = v.getDotPath(reply.issues[0])?.slice(0, 40);
  log.warn("the package's reply is malformed, or has too many or too long headers", { package: packageId, part });
  throw new WalnutError("E_BAD_REPLY", `${packageId} gave a malformed reply`);
}
