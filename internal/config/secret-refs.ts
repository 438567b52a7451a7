import type { Path } from "../base/validate.ts";
import type { YamlFile } from "./yaml-file.ts";

export type Secrets = ReadonlyMap<string, string>;

/** For the options that say where the secrets are. */
export const NO_SECRETS_YET: Secrets = new Map();

const PREFIX = "secret:";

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
    if (typeof node !== "string" || !node.startsWith(PREFIX)) return node;
    if (isExposed(path)) throw file.errorAt(path, "a package can read its config, so a secret is not allowed there");
    if (secrets === NO_SECRETS_YET)
      throw file.errorAt(path, "secrets are kept in the database that this names; use a WALNUT_ variable instead");
    const name = node.slice(PREFIX.length).trim();
    const secret = secrets.get(name);
    if (secret === undefined) throw file.errorAt(path, `no secret is named "${name}"; run: walnut secret set ${name}`);
    return secret;
  }
  return fill(value, []);
}
