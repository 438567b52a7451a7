import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseDocument, visit } from "yaml";
import { LastGood } from "../config/last-good.ts";
import type { Layout } from "../config/layout.ts";
import { secretNamedBy } from "../config/secret-refs.ts";
import { readConfigText } from "../config/yaml-file.ts";
import { scanSites } from "./site-scan.ts";

function secretsNamedIn(read: () => string | undefined): string[] {
  const names: string[] = [];
  try {
    const text = read();
    // Parsing is the cost, and few of thousands of files name a secret.
    if (!text?.includes("secret")) return names;
    visit(parseDocument(text, { uniqueKeys: false }), {
      Scalar(_, { value }) {
        const name = secretNamedBy(value);
        if (name !== undefined) names.push(name);
      },
    });
  } catch {
    // A file that cannot be read uses nothing, and `walnut check` reports it.
  }
  return names;
}

/** The files that name each secret, whether or not they are valid otherwise, or whose last good version does. */
export function secretUses(layout: Layout): Map<string, string[]> {
  const uses = new Map<string, string[]>();
  function note(file: string, path: string, lastGood: string | undefined): void {
    const names = [...secretsNamedIn(() => readConfigText(path, path)), ...secretsNamedIn(() => lastGood)];
    for (const name of new Set(names)) uses.set(name, [...(uses.get(name) ?? []), file]);
  }
  const options = new LastGood(layout, "options").read();
  note("walnut.yml", layout.config, options.get("file") === "walnut.yml" ? options.get("text") : undefined);
  const sites = new LastGood(layout, "sites").read();
  for (const [name, { file }] of existsSync(layout.sites) ? scanSites(layout.sites).found : []) {
    if (file) note(`sites/${file}`, join(layout.sites, file), sites.get(name));
  }
  return uses;
}
