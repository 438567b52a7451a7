// A site that is meant to be private must not become public through a mistake, or a save that is half done.
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { tryRead, WalnutError } from "../base/errors.ts";
import { isNearMiss } from "../base/text.ts";
import type { SiteName } from "../config/site-name.ts";
import { MAX_CONFIG_BYTES } from "../config/yaml-file.ts";
import { needsSignIn } from "./access-schema.ts";
import { DEFAULT_SETTINGS } from "./read-site.ts";
import type { Site } from "./site.ts";

// A word that starts a line, or that stands before a colon in a map on one line.
const KEY = /^[^\w\n]*([a-z]{4,9})(?![\w./@-])|[{,\s]["']?([a-z]{4,9})["']? ?:/gim;

/** How many keys of a text, which need not be YAML, are `access`, a misspelling of it, or belong under it. */
export function accessMentions(text: string): number {
  const words = [...text.replace(/(?:^|[ \t])#.*/gm, "").matchAll(KEY)].map(([, first, inner]) => first ?? inner ?? "");
  return words.filter((word) => isNearMiss(word, "access") || /^(?:people|passwords)$/i.test(word)).length;
}

/** The ASCII of a file that may be too large, or in any encoding. */
export function roughText(path: string): string {
  const read = (): string => {
    if (!statSync(path).isFile()) return "";
    const [bytes, file] = [Buffer.alloc(4 * MAX_CONFIG_BYTES), openSync(path, "r")];
    try {
      return bytes.toString("latin1", 0, readSync(file, bytes)).replaceAll("\0", "").replaceAll("\r", "\n");
    } finally {
      closeSync(file);
    }
  };
  return tryRead(read) ?? "";
}

/** Whether a text is empty, or is an earlier one that breaks off within a line. */
export function isCutShort(text: string, earlier: string): boolean {
  if (text === earlier || !earlier.startsWith(text)) return false;
  return text === "" || (earlier.endsWith("\n") && !text.endsWith("\n") && earlier[text.length] !== "\n");
}

export function cutShort({ name }: SiteName, file: string | undefined, text: string): WalnutError {
  if (text !== "") {
    const advice = "if it is whole, end it with a line break";
    return new WalnutError("E_INVALID", `sites/${file} keeps a site private, and seems cut short; ${advice}`);
  }
  const state = file ? `sites/${file} is empty` : `the file of ${name} is gone`;
  const advice = `put it back, or run: walnut site access ${name.replaceAll("#", "/")} --public`;
  return new WalnutError("E_INVALID", `${state}, but it kept the site private; ${advice}`);
}

/** Whether a new version lacks a guard of the old one, as the first lines of its file would. */
export function losesGuard(old: Site, { settings: { access } }: Site): boolean {
  if (old.closed && !access) return true;
  const before = old.settings.access;
  return (needsSignIn(before) && !needsSignIn(access)) || (before?.from !== undefined && !access?.from);
}

/** What answers 503 in a site's place. With no site there, a wildcard or a site on a shorter path would answer. */
export function closedSite(name: SiteName, source: string, lastGood: Site | undefined): Site {
  const empty: Site = { ...name, source, content: { kind: "nothing" }, grants: new Map(), settings: DEFAULT_SETTINGS };
  return { ...(lastGood ?? empty), closed: true };
}
