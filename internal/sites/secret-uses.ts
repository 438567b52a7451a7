import { join } from "node:path";
import { parseDocument, visit } from "yaml";
import type { Layout } from "../config/layout.ts";
import { secretNamedBy } from "../config/secret-refs.ts";
import { readConfigText } from "../config/yaml-file.ts";
import { scanSites } from "./site-scan.ts";

function secretsNamedIn(path: string): Set<string> {
  const names = new Set<string>();
  try {
    visit(parseDocument(readConfigText(path, path), { uniqueKeys: false }), {
      Scalar(_, { value }) {
        const name = secretNamedBy(value);
        if (name !== undefined) names.add(name);
      },
    });
  } catch {
    // A file that cannot be read uses nothing, and `walnut check` reports it.
  }
  return names;
}

/** The files that name each secret, whether or not they are valid otherwise. */
export function secretUses(layout: Layout): Map<string, string[]> {
  const siteFiles = [...scanSites(layout.sites).found.values()].flatMap(({ file }) => (file ? `sites/${file}` : []));
  const uses = new Map<string, string[]>();
  for (const file of ["walnut.yml", ...siteFiles]) {
    const path = file === "walnut.yml" ? layout.config : join(layout.root, file);
    for (const name of secretsNamedIn(path)) uses.set(name, [...(uses.get(name) ?? []), file]);
  }
  return uses;
}
