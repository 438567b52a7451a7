// The licence notices of Bun, and of each library that the bundler took code from.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

// Bun's own statement, with the libraries that it links. Its binary's package has none.
const BUN_NOTICE = "node_modules/bun-types/docs/project/license.mdx";
const NOTICE_FILE = /^(?:licen[cs]e|copying|notice|copyright)/i;

function section(title: string, text: string): string {
  return `${"=".repeat(80)}\n${title}\n${"=".repeat(80)}\n\n${text.trim()}\n`;
}

function noticeOf(folder: string): string {
  const { name, version, license, author } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const files = readdirSync(folder, { withFileTypes: true }).filter((file) => file.isFile());
  const read = (pattern: RegExp): string[] =>
    files.filter((file) => pattern.test(file.name)).map((file) => readFileSync(join(folder, file.name), "utf8"));
  const texts = read(NOTICE_FILE);
  if (texts.length === 0 && !license) throw new Error(`${name} is bundled, but states no licence`);
  // Some have their licence only at the end of their README.
  const inReadme = /^#* *Licen[cs]e\s*$(.*)/ims.exec(read(/^readme/i).join(""))?.[1]?.replace(/^\s*[-=]+/, "");
  const stated = `Its package states the licence ${license}, and the author ${author?.name ?? author ?? "(none)"}.`;
  const text = texts.length > 0 ? texts.join("\n") : `${stated}\n${inReadme ?? ""}`;
  return section(`${name} ${version}${license ? ` (${license})` : ""}`, text);
}

/** `inputs` are the paths of all bundled files. */
export function noticesFor(inputs: readonly string[]): string {
  const folders = inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  const libraries = new Set([...new Set(folders)].map(noticeOf));
  return [
    "Walnut's executable contains the following works of others. Walnut's own licence is in LICENSE.\n",
    section(`Bun ${Bun.version} (MIT)`, readFileSync(BUN_NOTICE, "utf8").replace(/^---.*?---/s, "")),
    ...[...libraries].sort(),
  ].join("\n");
}
