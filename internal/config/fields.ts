// Schemas for the kinds of value that walnut.yml and site files share.

import * as v from "valibot";
import { DURATION, parseDuration, shortDuration } from "../base/clock.ts";
import { readEmail, readSender } from "../base/readers/email.ts";
import { readUrl } from "../base/readers/host.ts";
import { orUndefined, readWholeNumber, tidy, visible } from "../base/readers/value.ts";
import { keys, readBy, respelled } from "../base/validate.ts";

export function integer(min: number, max: number) {
  const message = `must be a whole number from ${min} to ${max}`;
  return respelled(
    v.pipe(v.number(message), v.integer(message), v.minValue(min, message), v.maxValue(max, message)),
    (typed) => orUndefined(readWholeNumber(typed)),
  );
}

export const port = integer(1, 65535);

export const text = v.pipe(v.string(), v.nonEmpty("must not be empty"));

const SWITCH_WORDS = /^(?:(true|yes|on|1)|false|no|off|0)$/i;

/** YAML 1.2 reads `yes` and `off` as words, but people still write them. */
export const toggle = v.union(
  [
    v.boolean(),
    v.pipe(
      v.picklist([0, 1]),
      v.transform((digit) => digit === 1),
    ),
    v.pipe(
      respelled(v.string(), tidy),
      v.regex(SWITCH_WORDS, "must be true or false"),
      v.transform((word) => Boolean(SWITCH_WORDS.exec(word)?.[1])),
    ),
  ],
  "must be true or false",
);

/** Bytes, from a number or from text such as `128MB`. */
export const size = v.union(
  [
    integer(0, Number.MAX_SAFE_INTEGER),
    v.pipe(
      respelled(v.string(), (typed) => tidy(typed).replace(/\s+/, " ").replace("I", "i")),
      v.regex(/^\d{1,15}((\.\d+)? ?[KMGTkmgt]i?| ?)[Bb]?$/, "must be a size such as 128MB"),
      v.transform((value) =>
        Math.round(Number.parseFloat(value) * 1024 ** " kmgt".indexOf(/[kmgt]/.exec(value.toLowerCase())?.[0] ?? " ")),
      ),
    ),
  ],
  "must be a size such as 128MB",
);

/** Milliseconds, from a number of seconds or from text such as `15m`. */
export const duration = v.pipe(
  v.union([respelled(v.string(), shortDuration), v.number()], "must be a duration such as 30s or 15m"),
  v.check((value) => DURATION.test(String(value)), "must be a duration such as 30s or 15m"),
  v.transform((value) => parseDuration(String(value))),
);

export function urlWith(...schemes: string[]) {
  const message = `must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`;
  return v.pipe(
    v.string(message),
    readBy((typed) => readUrl(typed, schemes)),
  );
}

export const httpUrl = urlWith("https", "http");

export const emailAddress = v.pipe(v.string(), readBy(readEmail));

// These end the host part early, so that the user's name would be taken for the host.
const UNENCODED_PASSWORD = /:\/\/[^/?#]*:[^/?#]*(?!\/?\?\w+=)[/?#].*@/;

const smtpUrl = v.pipe(
  v.string("must be a URL that starts with smtp:// or smtps://"),
  v.check((url) => !UNENCODED_PASSWORD.test(url), "has #, / or ? in its password; write them as %23, %2F and %3F"),
  readBy((typed) => readUrl(typed, ["smtp", "smtps"])),
);

export const mailAccount = keys({ url: smtpUrl, from: v.pipe(text, readBy(readSender)) });

// It goes into a header, where a stray character would make an error that quotes it.
export const credential = v.pipe(respelled(text, visible), v.regex(/^[!-~]+$/, "must be one word of ASCII characters"));

/** E.164, from a number as people write it: `+1 (555) 010-0199`. */
export const phoneNumber = v.pipe(
  v.string(),
  v.transform((written) => tidy(written).replace(/[\s().\p{Pd}]/gu, "")),
  v.regex(/^\+[1-9]\d{6,14}$/, "must be a phone number with its country code, such as +15550100199"),
);
