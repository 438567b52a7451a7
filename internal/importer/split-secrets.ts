import type { Path } from "../base/validate.ts";

const ANYWHERE = /\b(?:secrets?|passwords?|passwd|passphrase|private|credentials?)\b/;
// At the end only, so that `tokenUrl` and `keyPrefix` stay.
const AT_THE_END = /(?:\b(?:api|access|auth)?(?:keys?|tokens?)|\b(?:pass|pwd?|auth|authorization|salt))$/;
const MEANT_TO_BE_SEEN = /\b(?:public|publishable)\b/;
const SECRET_VALUE = /^secret:|PRIVATE KEY-----|:\/\/[^/@\s]*:[^/@\s]+@|^(?:[sr]k_(?:live|test)|whsec)_/;

function isSecretName(name: string, inherited: boolean): boolean {
  const words = name.replace(/(?<=[a-z\d])(?=[A-Z])|[^a-zA-Z\d]+/g, " ").toLowerCase();
  return !MEANT_TO_BE_SEEN.test(words) && (inherited || ANYWHERE.test(words) || AT_THE_END.test(words));
}

/**
 * A config without its keys and passwords, which go to `take`. They are known by their names and their shapes.
 * What `take` returns stands in their place.
 */
export function splitSecrets(config: object, take: (path: Path, value: string) => unknown): Record<string, unknown> {
  function sift(node: unknown, path: Path, named: boolean): unknown {
    if (Array.isArray(node)) {
      return node.map((item, index) => sift(item, [...path, index], named)).filter((item) => item !== undefined);
    }
    if (node instanceof Object) {
      const entries = Object.entries(node).map(([key, item]) => [
        key,
        sift(item, [...path, key], isSecretName(key, named)),
      ]);
      return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
    }
    const isText = typeof node === "string" && node !== "";
    // A number is a secret only where it is itself called one, as a PIN may be. `passwordLength` is not.
    const isPin = typeof node === "number" && /pass(?:word)?$|secret$/i.test(String(path.at(-1)));
    return isPin || (isText && (named || SECRET_VALUE.test(node))) ? take(path, String(node)) : node;
  }
  return Object(sift(config, [], false));
}
