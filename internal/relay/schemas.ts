import * as v from "valibot";
import { isIpAddress } from "../base/net/hostname.ts";
import { readServer, readUrl } from "../base/readers/host.ts";
import { type Reading, tidy, Unreadable, visible } from "../base/readers/value.ts";
import { commaListOf, keys, readBy, respelled } from "../base/validate.ts";
import { namePattern } from "../config/dynamic-dns-options.ts";

const MAX_NAMES = 64;

function readOrigin(typed: string): Reading<string> {
  const url = readUrl(typed, ["https"], "https");
  if (url instanceof Unreadable) return url;
  const { origin, hostname } = new URL(url);
  return isIpAddress(hostname)
    ? new Unreadable("must have the relay's name; give its address apart, to connect to")
    : origin;
}

export const homeName = v.pipe(
  respelled(v.string(), (typed) => tidy(typed).toLowerCase()),
  v.regex(/^[a-z\d][\w.-]{0,62}$/, "must be one word of up to 63 letters, digits, dots and hyphens, such as pi"),
);

export const newHome = keys({
  name: homeName,
  names: v.pipe(
    commaListOf(v.pipe(namePattern, v.regex(/[^*]\./, "must have a dot, as example.com and *.example.com do"))),
    v.nonEmpty("must have a host name"),
    v.maxLength(MAX_NAMES, `may be at most ${MAX_NAMES}`),
  ),
});

export const relayAddress = keys({
  url: v.pipe(v.string(), readBy(readOrigin)),
  token: v.pipe(
    respelled(v.string(), visible),
    v.regex(/^relay_[\w-]{43}$/, 'must be the one that "walnut relay add" printed, which starts with relay_'),
  ),
  connect: v.optional(v.pipe(v.string(), readBy(readServer))),
});

export const homeStatus = v.object({
  name: v.string(),
  names: v.array(v.string()),
  connected: v.boolean(),
  since: v.optional(v.pipe(v.number(), v.description("When it last connected or was lost"))),
  address: v.optional(v.string()),
  visitors: v.pipe(v.number(), v.description("Open connections")),
  stalled: v.pipe(v.boolean(), v.description("Whether it is connected, and yet opens no lines for visitors")),
});

export const joinedStatus = v.object({
  url: v.string(),
  names: v.array(v.string()),
  connected: v.boolean(),
  address: v.optional(v.pipe(v.string(), v.description("The relay's address, while it is connected"))),
  problem: v.optional(v.object({ detail: v.string(), next: v.string() })),
});

export type HomeStatus = v.InferOutput<typeof homeStatus>;
export type JoinedStatus = v.InferOutput<typeof joinedStatus>;
