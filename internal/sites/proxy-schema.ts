import * as v from "valibot";
import { isPrivateName } from "../base/net/hostname.ts";
import { readPlace, readUrl } from "../base/readers/host.ts";
import { orUndefined, type Reading, tidy, Unreadable, visible } from "../base/readers/value.ts";
import { keys, listOf, readBy, respelled } from "../base/validate.ts";
import { text, toggle } from "../config/fields.ts";

const UPSTREAM = "must be a URL such as http://127.0.0.1:3000, with no user or query, or unix:/run/app.sock";
const MAX_UPSTREAMS = 16;

function readUpstream(typed: string): Reading<string> {
  if (/^unix:[./]/i.test(visible(typed))) return visible(typed);
  // As nginx names a socket, which would read as a host named unix.
  if (/^https?:\/\/unix:\//i.test(tidy(typed))) return new Unreadable(UPSTREAM);
  if (/^grpc:/i.test(tidy(typed))) return new Unreadable("must start with h2c:// for gRPC");
  if (/^h2c:\/\//i.test(tidy(typed))) {
    const plain = readUpstream(`http${tidy(typed).slice(3)}`);
    return plain instanceof Unreadable ? plain : `h2c${plain.slice(4)}`;
  }
  // `localhost:3000` is plain HTTP, but of a public name or a TLS port that cannot be assumed.
  const { host = "", port } = orUndefined(readPlace(typed)) ?? {};
  const isPlain = port && !/^\d?443$/.test(port) && isPrivateName(host);
  const url = readUrl(typed, ["https", "http"], isPlain ? "http" : undefined);
  if (url instanceof Unreadable) return url.reason.startsWith("has") ? url : new Unreadable(UPSTREAM);
  return /[?#@\s]/.test(url) ? new Unreadable(UPSTREAM) : url;
}

/** The path of an upstream's URL, if it has one. */
export function basePathOf(address: string): string | undefined {
  return /^\w+:\/\/.+\//.test(address) && !/^unix:/i.test(address) ? webUrlOf(address).pathname : undefined;
}

export function webUrlOf(address: string): URL {
  return new URL(address.replace(/^h2c/, "http"));
}

/** A comma may also be part of one address, so it divides only where each part is an address. */
function splitAtCommas(typed: string): string | string[] {
  const parts = typed.split(",");
  return parts.length > 1 && parts.every((part) => orUndefined(readUpstream(part))) ? parts : typed;
}

const upstreams = v.pipe(
  respelled(listOf(v.pipe(v.string(UPSTREAM), readBy(readUpstream))), splitAtCommas),
  v.check((list) => list.length > 0, UPSTREAM),
  v.check((list) => list.length <= MAX_UPSTREAMS, `has more than the limit of ${MAX_UPSTREAMS} addresses`),
  v.check((list) => new Set(list.map(basePathOf)).size <= 1, "must have the same path in every address"),
);

/** Also as openssl prints it. The result is in the form that a certificate's `fingerprint256` has. */
function readFingerprint(typed: string): Reading<string> {
  const digits = tidy(typed)
    .replace(/^sha-?256(?: fingerprint)?\s*[=:]/i, "")
    .replace(/[\s:]/g, "");
  if (/^[0-9a-f]{64}$/i.test(digits)) return digits.toUpperCase().replace(/..(?!$)/g, "$&:");
  return new Unreadable("must be a SHA-256 fingerprint: 64 hex digits, with or without colons");
}

const proxyTls = v.pipe(
  keys({
    fingerprint: v.optional(v.pipe(v.string("must be in quotes"), readBy(readFingerprint))),
    ca: v.optional(text),
    name: v.optional(v.pipe(respelled(text, tidy), v.regex(/^[\w.-]{1,253}$/, "must be a name in the certificate"))),
    verify: v.optional(toggle),
  }),
  v.check(
    ({ fingerprint, ca, verify }) => [fingerprint, ca, verify === false].filter(Boolean).length <= 1,
    'takes only one of "fingerprint", "ca" and "verify: false"',
  ),
);

export type UpstreamTrust = v.InferOutput<typeof proxyTls>;

/** The keys of a site file that say where it forwards to. */
export const proxyKeys = {
  proxy: v.optional(v.pipe(upstreams, v.description("The URL or unix:PATH to forward to, or a list to try in order"))),
  "proxy-tls": v.optional(v.pipe(proxyTls, v.description("How an https upstream's own certificate is trusted"))),
  compress: v.optional(v.pipe(toggle, v.description("Compress the text that the upstream or app sends"))),
};
