// Headers in a site file that are valid, and yet not what their writer meant.
import { join } from "node:path";
import { isPair, isScalar, visit } from "yaml";
import { tryRead } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import { readConfigText, YamlFile } from "../config/yaml-file.ts";

/** As nginx, Caddy and Apache write them. */
const VARIABLE =
  /(?<![\w$])\$\{?[a-z]+(?:_[a-z]+)*\b(?![$\w])|\{(?:http\.[a-z_.]+|remote\w*|host\w*|scheme|upstream_\w+)\}|%\{\w+\}/;

export function variableWarnings(headers: Record<string, string | null>): string[] {
  const advice = "Walnut sets Host, X-Real-IP and X-Forwarded-For, -Host and -Proto by itself";
  return Object.keys(headers)
    .filter((name) => VARIABLE.test(headers[name] ?? ""))
    .map((name) => `proxy-headers.${name} is sent as it is written, since there are no variables; ${advice}`);
}

/** YAML reads `{ X-Robots-Tag: noindex, nofollow }` as two headers, of which the second is to be removed. */
export function commaWarnings(source: string, layout: Layout): string[] {
  const file = tryRead(() => new YamlFile(readConfigText(join(layout.root, source), source), source));
  const warnings: string[] = [];
  visit(file?.document ?? null, {
    Map(_, { items }, parents) {
      const parent = parents.at(-1);
      if (!isPair(parent) || !/^(?:proxy-)?headers$/.test(String(parent.key))) return;
      for (const [index, { key, value }] of items.entries()) {
        // Only a name with no colon has no node for its value.
        if (!isScalar(value) || value.value === null || items[index + 1]?.value !== null) continue;
        warnings.push(`the value of ${key} ends at its comma; if what follows belongs to it, put the whole in quotes`);
      }
    },
  });
  return warnings;
}
