import * as v from "valibot";
import { name } from "../scope.ts";

const MAX_CHANNELS = 100;

/** A line break would end the `event:` line that carries the name. */
export const channelName = v.pipe(name, v.regex(/^\P{Cc}*$/u, "must have no control characters"));

export const channelNames = v.pipe(
  v.array(channelName, "must be a list of names"),
  v.nonEmpty("must name a channel"),
  v.maxLength(MAX_CHANNELS, `must be at most ${MAX_CHANNELS} names`),
);
