import { canonicalPattern } from "../base/hostname.ts";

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

/** Reads a name as it stands in sites/. People may type `/` for `#`, or paste a URL. */
export function parseSiteName(text: string): SiteName | undefined {
  const [authority = "", ...segments] = text
    .trim()
    .replace(/^https?:\/\/|\/$|\.ya?ml$/gi, "")
    .normalize("NFC")
    .split(/[#/]/);
  const host = /:\d*$/.test(authority) ? undefined : canonicalPattern(authority);
  if (!host || !segments.every((segment) => SEGMENT.test(segment))) return undefined;
  const mount = segments.map((segment) => `/${encodeURI(segment)}`).join("");
  return { name: [host, ...segments].join("#"), host, mount };
}
