import { hostname } from "node:os";
import { WalnutError } from "../base/errors.ts";
import { isIpAddress } from "../base/net/hostname.ts";
import { readPattern, readPlace } from "../base/readers/host.ts";
import { orUndefined, type Reading, tidy, Unreadable } from "../base/readers/value.ts";

export interface SiteName {
  /** `example.com` or `example.com#docs`. It is the `aud` of the site's tokens. */
  name: string;
  /** As `canonicalPattern` spells it. */
  host: string;
  /** Empty, or a path such as `/docs`. */
  mount: string;
}

const SEGMENT = /^(?!\.+$)[\p{L}\p{M}\p{N}._~@+-]+$/u;
const LITTER = /^[.#~]|~$|\.(?:bak|old|orig|rej|save(?:\.\d+)?|sw[a-p]|te?mp|disabled|dpkg-\w+|rpmnew|txt)$|^\d+$/i;
const NOTES = /^(?:readme(?:\.md)?|thumbs\.db|desktop\.ini|lost\+found)$/i;

/** Files that editors and tools leave beside the real ones. */
export function isLitter(fileName: string): boolean {
  return LITTER.test(fileName) || NOTES.test(fileName);
}

function readSiteName(typed: string): Reading<SiteName> {
  const place = readPlace(typed.trim().replace(/\.ya?ml$/i, ""), readPattern);
  if (place instanceof Unreadable) return place;
  const { host, port, rest, isUrl } = place;
  // Walnut's own links have a port, unless it is 443.
  if (port !== undefined && !isUrl) return new Unreadable('must have no port; that is the "port" key of its file');
  const [query, ...segments] = rest
    .replace(/\/{1,9}$/, "")
    .normalize("NFC")
    .split(/[#/]/);
  if (query || !segments.every((segment) => SEGMENT.test(segment))) {
    return new Unreadable("must have a path of letters, digits and . _ ~ @ + - only");
  }
  const mount = segments.map((segment) => `/${encodeURI(segment)}`).join("");
  return { name: [host, ...segments].join("#"), host, mount };
}

/** Reads a name as it stands in sites/. People may type `/` for `#`, or paste a URL. */
export function parseSiteName(text: string): SiteName | undefined {
  return orUndefined(readSiteName(text));
}

/** Like `parseSiteName`, but throws the cause. */
export function siteNameIn(typed: string): SiteName {
  const name = readSiteName(typed);
  if (!(name instanceof Unreadable || isLitter(name.name))) return name;
  const cause = name instanceof Unreadable ? `: ${name.cause}` : " such as example.com or example.com#docs";
  throw new WalnutError("E_INVALID", `"${typed.slice(0, 300)}" is not a site name${cause}`);
}

/** For a new site: one word is nearly always meant as a name below the primary domain. */
export function refuseBareWord(typed: string, primary: string | undefined): void {
  const { name, host } = siteNameIn(typed);
  const isMeant = /^https?:\/\/|^[^/#]*\./i.test(tidy(typed));
  const isKnown = ["localhost", primary, hostname().toLowerCase()].includes(host);
  if (isMeant || isKnown || isIpAddress(host) || !primary || isIpAddress(primary)) return;
  const path = name.slice(host.length);
  throw new WalnutError(
    "E_INVALID",
    `"${host}" is not a whole host name; did you mean "${host}.${primary}${path}"? ` +
      `For a site at https://${host}/ itself, write "${host}.${path}"`,
  );
}
