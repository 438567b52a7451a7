import type { Path } from "../base/validate.ts";
import type { YamlFile } from "./yaml-file.ts";

export type Secrets = ReadonlyMap<string, string>;

/** For the options that say where the secrets are. */
export const NO_SECRETS_YET: Secrets = new Map();

const PREFIX = "secret:";

/** The NAME in `secret:NAME`, and undefined for any other value. */
export function secretNamedBy(value: unknown): string | undefined {
  return typeof value === "string" && value.startsWith(PREFIX) ? value.slice(PREFIX.length).trim() : undefined;
}

/**
 * The file's value with each `secret:NAME` replaced by that secret.
 * `isExposed` marks the places that a package can read, where a secret is refused.
 */
export function withSecrets(
  file: YamlFile,
  secrets: Secrets,
  isExposed: (path: Path) => boolean = () => false,
  value: unknown = file.value,
): unknown {
  function fill(node: unknown, path: Path): unknown {
    if (Array.isArray(node)) return node.map((item, index) => fill(item, [...path, index]));
    if (node instanceof Object) {
      return Object.fromEntries(Object.entries(node).map(([key, item]) => [key, fill(item, [...path, key])]));
    }
    const name = secretNamedBy(node);
    if (name === undefined) return node;
    if (isExposed(path)) throw file.errorAt(path, "a package can read its config, so a secret is not allowed there");
    if (secrets === NO_SECRETS_YET)
      throw file.errorAt(path, "secrets are kept in the database that this names; use a WALNUT_ variable instead");
    const secret = secrets.get(name);
    if (secret === undefined) throw file.errorAt(path, `no secret is named "${name}"; run: walnut secret set ${name}`);
    return secret;
  }
  return fill(value, []);
}
