// A folder's _redirects and _headers, and what `deploy` and `check` say of them.
import { lstatSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isOutOfFiles, WalnutError } from "../base/errors.ts";
import { decodeConfigText, formatBytes } from "../base/text.ts";
import { cannotRead } from "../config/yaml-file.ts";
import { inside } from "../static/disk-file.ts";
import { servedSpelling } from "../static/find-page.ts";
import { type HeaderBlock, parseHeaders, parseRedirects, type Redirect, type RuleFile } from "./netlify-files.ts";

const MAX_BYTES = 1024 * 1024;
const MAX_RULES = 10_000;
const MAX_TOLD = 100;

export interface RuleFiles {
  _redirects: RuleFile<Redirect>;
  _headers: RuleFile<HeaderBlock>;
}

function textOf(folder: string, name: string): string {
  const file = inside(folder, name);
  if (!file && lstatSync(join(folder, name), { throwIfNoEntry: false })) {
    throw new WalnutError("E_INVALID", `${name} is a link that leads nowhere in the site's folder; put the file there`);
  }
  if (!file?.stats.isFile()) return "";
  if (file.stats.size > MAX_BYTES) {
    throw new WalnutError("E_TOO_LARGE", `${name} is larger than the limit of ${formatBytes(MAX_BYTES)}`);
  }
  try {
    return decodeConfigText(readFileSync(file.path), name);
  } catch (error) {
    throw error instanceof WalnutError || isOutOfFiles(error)
      ? error
      : new WalnutError("E_INVALID", cannotRead(name, error));
  }
}

/** Throws for a file that cannot be read whole, since any line of it might protect something. */
export function readRuleFiles(folder: string): RuleFiles {
  const files = {
    _redirects: parseRedirects(textOf(folder, "_redirects")),
    _headers: parseHeaders(textOf(folder, "_headers")),
  };
  for (const [name, { rules, guards }] of Object.entries(files)) {
    if (rules.length + guards.length <= MAX_RULES) continue;
    throw new WalnutError("E_TOO_LARGE", `${name} has more than the limit of ${MAX_RULES} rules`);
  }
  return files;
}

function atMost(messages: string[]): string[] {
  const more = messages.length - MAX_TOLD;
  return more > 0 ? [...messages.slice(0, MAX_TOLD), `and ${more} more lines like these`] : messages;
}

/** The lines that were to protect something. */
export function guardProblems(files: RuleFiles): string[] {
  const advice = 'remove the line, and protect the site with "access" in its site file';
  return atMost(
    Object.entries(files).flatMap(([name, { guards }]: [string, RuleFile<unknown>]) =>
      guards.map(({ line, word }) => `${name} line ${line}: Walnut has no ${word}; ${advice}`),
    ),
  );
}

/** The lines that have no effect. */
function ruleWarnings({ _redirects, _headers }: RuleFiles, folder: string): string[] {
  const shadowed = _redirects.rules
    .filter(({ forced, pattern }) => !forced && pattern.isExact && servedSpelling(folder, encodeURI(pattern.text)))
    .map(({ line, status }) => ({
      line,
      reason: `a file is at that path; remove it, or write the status as ${status}!`,
    }));
  const told = (name: string, notes: RuleFile<unknown>["notes"]): string[] =>
    atMost(
      notes.toSorted((a, b) => a.line - b.line).map(({ line, reason }) => `${name} line ${line} is ignored: ${reason}`),
    );
  return [...told("_redirects", [..._redirects.notes, ...shadowed]), ...told("_headers", _headers.notes)];
}

/** A problem refuses a deploy. */
export function reviewRuleFiles(folder: string): { problems: string[]; warnings: string[] } {
  try {
    const files = readRuleFiles(folder);
    return { problems: guardProblems(files), warnings: ruleWarnings(files, folder) };
  } catch (error) {
    if (!(error instanceof WalnutError)) throw error;
    return { problems: [error.message], warnings: [] };
  }
}
