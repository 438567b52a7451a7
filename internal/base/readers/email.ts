import { isIpAddress } from "../net/hostname.ts";
import { readHost } from "./host.ts";
import { type Reading, tidy, Unreadable } from "./value.ts";

const MAX_LENGTH = 254;
const ADDRESS =
  /^[^\s\p{Cc}@,;:<>()[\]"\\]+@([\p{L}\p{M}\p{N}\p{Join_Control}-]+(?:\.[\p{L}\p{M}\p{N}\p{Join_Control}-]+)+)$/u;

const SLIPS: [RegExp, string][] = [
  [/^[^@]*$/, 'it has no "@"'],
  [/@.*@/s, 'it has more than one "@"'],
  [/[<>"]/, "it has a name or brackets around it"],
  [/[,;]/, "it has a comma or a semicolon"],
  [/\s/, "it has a space"],
  [/^@/, 'nothing stands before the "@"'],
  [/@[^.]*$/, "its domain has no dot"],
];

/** One address and nothing else, in the case that was typed. */
export function readEmail(typed: string): Reading<string> {
  // Strangers send these, so a huge one is not even tidied.
  const address = typed.length > 4 * MAX_LENGTH ? typed : tidy(typed).replace(/^mailto:/i, "");
  if (address.length > MAX_LENGTH) return new Unreadable("is too long for an email address");
  const domain = ADDRESS.exec(address)?.[1];
  const host = domain === undefined ? undefined : readHost(domain);
  if (typeof host === "string" && !isIpAddress(host)) return address;
  const slip = SLIPS.find(([pattern]) => pattern.test(address))?.[1];
  const cause = slip ?? (domain ? "its domain is not a host name" : "a dot or a sign is out of place");
  return new Unreadable(`must be an email address such as me@example.com, but ${cause}`);
}

/** A From line. The name stays as typed, and a relay on this machine may take `root@localhost`. */
export function readSender(typed: string): Reading<string> {
  const [, name = "", address = typed] = /^([^<＜]*)[<＜]([^<>＜＞]*)[>＞]$/s.exec(typed.trim()) ?? [];
  if (/[^\s<>@]@[^\s<>@]/.test(tidy(address))) return name ? `${name}<${tidy(address)}>` : tidy(address);
  return new Unreadable("has no address; write it like Corner Shop <shop@example.com>");
}
