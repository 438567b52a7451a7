// Host names, addresses and URLs as people type them. Those that programs send are read by hostname.ts.
import { isIP } from "node:net";
import { canonicalHost, isIpAddress, withoutBrackets } from "../net/hostname.ts";
import { orRefuse } from "../validate.ts";
import { type Reading, readWholeNumber, tidy, Unreadable, visible } from "./value.ts";

const MAX_TYPED = 1000;
const ENDS_IN_NUMBER = /(?:^|\.)(?:\d+|0x[\da-f]*)\.?$/i;
const WEB_SCHEME = /^https?:\/\/(?!\/)/i;
const MISTYPED_SCHEME = /^(?:(?:[a-z]*(?:[:;]+[/\\]+|[/\\]{2,})|h?t+ps?[:;/\\ ]+) *)+/i;

// URL parsers turn curly quotes and dashes into punycode. These few marks are part of words (RFC 5892).
const PUNCTUATION = /(?![ -~·・׳״་])[\p{P}\u2212]/u;

const SLIPS: [RegExp, string][] = [
  [/^$/, "it is empty"],
  [/@/, 'it has an "@", as an email address does'],
  [/\*/, 'it has a "*"'],
  [/[/\\?#]/, "it has a scheme or a path"],
  [/:\d*$/, "it has a port"],
  [/,/, "it has a comma"],
  [/\s/, "it has a space"],
  [/^\.|\.\./, "it has a dot too many"],
  [/["'`<>‘’“”]/, "it has quotes or brackets"],
  [/[\u2010-\u2015\u2212]/, "it has a dash in place of a hyphen"],
  [/(?:^|\.)-|-(?:\.|$)/, "a part of it starts or ends with a hyphen"],
  [/[^.]{64}|^.{254}/, "it is too long: the limit is 63 characters between dots, and 253 in all"],
];

function notAHost(cause: string, meant?: string): Unreadable {
  const offer = meant ? `; did you mean "${meant}"?` : "";
  return new Unreadable(`must be a host name such as example.com, but ${cause}${offer}`);
}

/** URL parsers read `192.168.1` as 192.168.0.1, and `010` as eight. */
function readIpv4(text: string): Reading<string> {
  const parts = text.replace(/\.$/, "").split(".");
  if (parts.length !== 4 || !parts.every((part) => /^\d{1,3}$/.test(part) && Number(part) <= 255)) {
    return new Unreadable("must be a host name or an IP address, which is four numbers from 0 to 255");
  }
  const decimal = parts.map(Number).join(".");
  if (canonicalHost(text) === decimal) return decimal;
  return new Unreadable(`must be written without leading zeros, which may mean octal; did you mean "${decimal}"?`);
}

function corrected(text: string): string | undefined {
  const guess = text
    .replace(/^\*\.|:\d*$|["'`<>‘’“”]/g, "")
    .replace(/ *[.,][., ]*/g, ".")
    .replace(/[\u2010-\u2015\u2212]/g, "-")
    .replace(/^\./, "");
  // Two names with a comma between are not one with a dot.
  const isDoubtful = /\..*,.*\./.test(text) || ENDS_IN_NUMBER.test(guess) || PUNCTUATION.test(guess);
  return isDoubtful ? undefined : canonicalHost(guess);
}

/** A host name or an IP address and nothing else, as `canonicalHost` spells it. */
export function readHost(typed: string): Reading<string> {
  if (typed.length > MAX_TYPED) return notAHost("it is too long");
  const text = tidy(typed).replace(/^[\da-f]*:[\da-f]*:[\da-f:.]*$/i, "[$&]");
  const host = /:\d*$/.test(text) || PUNCTUATION.test(text) ? undefined : canonicalHost(text);
  const isNumeric = host ? isIpAddress(host) && !host.startsWith("[") : /^[\d.]*\d\.?$/.test(text);
  if (isNumeric) return readIpv4(text);
  if (host) return host;
  const cause = SLIPS.find(([pattern]) => pattern.test(text))?.[1];
  return notAHost(cause ?? "it has a character or an ending that no name can have", corrected(text));
}

/** Like `readHost`, and accepts `*.example.com`. */
export function readPattern(typed: string): Reading<string> {
  const text = tidy(typed);
  if (!text.startsWith("*.")) return readHost(text);
  const parent = readHost(text.slice(2));
  if (parent instanceof Unreadable) return parent;
  return isIpAddress(parent) ? notAHost("an IP address can have no wildcard") : `*.${parent}`;
}

export interface Place {
  host: string;
  /** As typed, with no colon. */
  port: string | undefined;
  /** What follows the host and port, as typed. */
  rest: string;
  isUrl: boolean;
}

/** A host, or a URL that was pasted for one. */
export function readPlace(typed: string, read = readHost): Reading<Place> {
  const whole = visible(typed);
  // A path may really have full-width letters.
  const text = whole.replace(/^(?:https?: ?\/\/)?[^/?#]*/i, tidy);
  const isUrl = WEB_SCHEME.test(text);
  const bare = text.replace(WEB_SCHEME, "");
  const slip = MISTYPED_SCHEME.exec(bare.slice(0, 40))?.[0];
  const [, authority = "", rest = ""] = /^([^/?#]*)(.*)$/s.exec(bare.slice(slip?.length)) ?? [];
  const [, name = authority, port] = /^(\[.*\]|[^:]*):(\d{0,5})$/.exec(authority) ?? [];
  const host = read(name);
  if (slip) return notAHost('what stands before it is not "https://"', host instanceof Unreadable ? undefined : host);
  if (host instanceof Unreadable) return host;
  if (/^(?:https?|www)$/.test(host)) return notAHost(`it stops after "${host}"`);
  return Number(port) > 65535 ? notAHost("its port is over 65535") : { host, port, rest, isUrl };
}

/** The host in a name or a pasted URL, where a port and a path are of no account. */
export function readHostIn(typed: string, read = readHost): Reading<string> {
  const place = readPlace(typed, read);
  if (place instanceof Unreadable) return place;
  const { host, port, rest, isUrl } = place;
  // The slash is the key beside the dot.
  const isCutShort = !isUrl && !port && /^(?!localhost$)[\w-]+$/.test(host) && /^\/./.test(rest);
  return isCutShort ? notAHost("it has a slash and no dot", canonicalHost(`${host}.${rest.slice(1)}`)) : host;
}

/** The domain in what a person types or pastes, such as ` https://WWW.Example.com/ `. */
export function parseDomain(typed: string): string {
  return orRefuse("domain", readHostIn(typed)).replace(/^www\.(?=.+\.)/, "");
}

/** An IP address, with no brackets. */
export function readIpAddress(typed: string): Reading<string> {
  const text = tidy(typed).replace(/^\[(.*)\]$/, "$1");
  if (isIP(text)) return text;
  if (/^\d+(?:\.\d+){3}$/.test(text)) return readIpv4(text);
  const port = /^(?:\[.*\]|[\d.]*):\d+$/.test(text) ? ", with no port" : "";
  return new Unreadable(`must be an IP address such as 192.0.2.1 or 2001:db8::1${port}`);
}

/** An address, or a range such as `10.0.0.0/8`. */
export function readNetwork(typed: string): Reading<string> {
  const [, first = "", prefix] = /^([^/]*)(?:\/(.*))?$/s.exec(tidy(typed)) ?? [];
  const address = readIpAddress(first);
  if (address instanceof Unreadable) {
    return address.reason.endsWith("?") ? address : new Unreadable("must be an address or a range such as 10.0.0.0/8");
  }
  if (prefix === undefined) return address;
  const [bits, most] = [readWholeNumber(prefix), address.includes(":") ? 128 : 32];
  if (typeof bits === "number" && bits <= most) return `${address}/${bits}`;
  return new Unreadable(`must be an address or a range such as 10.0.0.0/8, with 0 to ${most} after the slash`);
}

/** The host and port in `ns1.example.com`, `192.0.2.1:5353` or `[2001:db8::1]:53`. The host has no brackets. */
export function readServer(typed: string, read = readHost): Reading<{ host: string; port: number | undefined }> {
  const text = tidy(typed);
  const [, name = text, digits] = /^(\[.*\]|[^:]*):(\d+)$/.exec(text) ?? [];
  const [host, port] = [read(name), digits === undefined ? undefined : Number(digits)];
  if (host instanceof Unreadable) return host;
  if (port === 0 || Number(port) > 65535) return new Unreadable("must have a port from 1 to 65535");
  return { host: withoutBrackets(host), port };
}

/**
 * A URL, left as typed where it can be, since some hold templates. No reason quotes its path or password.
 * With `assumed`, a host that has no scheme before it gets that one.
 */
export function readUrl(typed: string, schemes: readonly string[], assumed?: string): Reading<string> {
  const expected = `must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`;
  let text = visible(typed);
  if (!/^[a-z]+:\/\//i.test(text)) text = tidy(text);
  if (assumed && !(readPlace(text) instanceof Unreadable) && !WEB_SCHEME.test(text)) text = `${assumed}://${text}`;
  const [, scheme = "", authority = "", rest = ""] = /^([a-z]+):\/\/([^/\\?#]*)(.*)$/is.exec(text) ?? [];
  if (!schemes.includes(scheme.toLowerCase())) return new Unreadable(expected);
  if (/^h?t+ps?:?$/i.test(authority) && rest.startsWith("//")) return new Unreadable(`${expected}, only once`);
  if (/[\t\r\n]/.test(text)) return new Unreadable(`${expected}, on one line`);
  const name = tidy(authority.slice(authority.lastIndexOf("@") + 1)).replace(/:\d*$/, "");
  // `127.1` and `0` are well-known names for this machine.
  if (ENDS_IN_NUMBER.test(name) && !/^(?:127\.1|0|\[.*)$/.test(name) && !rest.includes("@")) {
    const address = readIpv4(name);
    if (address instanceof Unreadable) return new Unreadable(`has a host that ${address.reason}`);
  }
  if ((/[,;"']/.test(name) || PUNCTUATION.test(name)) && !rest.includes("@"))
    return new Unreadable("has a comma, a quote or a dash in its host name");
  return URL.canParse(text) ? text : new Unreadable(`${expected}, and has a valid host and port`);
}
