import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { canonicalHost } from "../../base/net/hostname.ts";
import { isPackageId } from "../../config/package-id.ts";

export interface PackageName {
  kind: "name";
  id: string;
  /** `hello` of `hello@example.com`. */
  short: string;
  domain: string;
  /** An exact version or a range. */
  version: string | undefined;
}

export interface GitPlace {
  kind: "git";
  url: string;
  ref: string | undefined;
}

export type Place = GitPlace | { kind: "archive"; url: string };

const GIT_URL = /^(?:git\+\w+|git|ssh):\/\/|^[\w.-]+@[\w.-]+:|^https?:\/\/[^?#]+\.git\/?(?:#|$)/i;

export const digestSchema = v.pipe(
  v.string(),
  v.regex(/^(?:sha256:)?[\da-f]{64}$/i, "must be sha256: and 64 hexadecimal digits"),
);

/** A URL without the places where a credential may stand. */
export function shownUrl(url: string): string {
  return url.replace(/(?<=\/\/)[^/]*@/, "").replace(/\?[^#]*/, "");
}

/** A value as it is written into a publisher's URL template. */
export function urlValue(text: string): string {
  return encodeURIComponent(text).replaceAll("'", "%27");
}

/** A publisher may put the payment token anywhere in a URL that a message then names. */
export function withoutToken(message: string, token: string | undefined): string {
  return token ? message.replaceAll(urlValue(token), "TOKEN") : message;
}

/** `URL#ref`. Some indexes put the URL's query after the ref. */
export function gitPlace(text: string): GitPlace {
  const [, url = "", ref, query = ""] = /^(?:git\+)?([^#]*)(?:#([^?]*)(.*))?$/s.exec(text) ?? [];
  return { kind: "git", url: `${url}${query}`, ref: ref || undefined };
}

function parseName(text: string): PackageName | undefined {
  const [, short = "", host = "", version] = /^([^@#]+)@([^@#:]+)(?:#(.+))?$/.exec(text.trim()) ?? [];
  const domain = canonicalHost(host);
  const id = `${short.toLowerCase()}@${domain}`;
  return domain && isPackageId(id) ? { kind: "name", id, short: short.toLowerCase(), domain, version } : undefined;
}

/** What a person typed as a place to install from. Undefined if it can only be a path. */
export function parseSource(typed: string): PackageName | Place | undefined {
  const text = typed.trim();
  if (GIT_URL.test(text)) return gitPlace(text);
  if (/^https?:\/\//i.test(text)) return { kind: "archive", url: text };
  return parseName(text);
}

export function unknownSource(typed: string): WalnutError {
  const kinds = "a folder, an archive, a URL, a git URL or a name such as hello@example.com";
  return new WalnutError("E_NOT_FOUND", `"${shownUrl(typed)}" is not ${kinds}`);
}
