import { type Alias, isAlias, isCollection, isNode, isPair, isScalar, type Node } from "yaml";

const MAX_DEPTH = 64;
const MAX_ALIASES = 1000;
// More than a file within the size limit can hold without aliases.
const MAX_VALUES = 300_000;

export const TOO_DEEP = `values nest deeper than the limit of ${MAX_DEPTH} levels`;
export const NO_ANCHOR = "this alias has no anchor; quote a value that starts with *";

/**
 * Walks a document as it will be once its aliases are expanded, and calls `refuse` on the node that passes a limit.
 * It also finds repeated keys, for which the parser's own check takes quadratic time.
 */
export function checkBounds(root: unknown, refuse: (node: Node, message: string) => never): void {
  const anchors = new Map<string, Node>();
  const targets = new Map<Alias, Node | undefined>();
  let [aliases, values] = [0, 0];

  /** `via` is the outermost alias that led here. */
  function walk(node: unknown, depth: number, via?: Alias): void {
    if (!isNode(node)) return;
    if (depth > MAX_DEPTH) refuse(via ?? node, TOO_DEEP);
    if (++values > MAX_VALUES) refuse(via ?? node, `aliases expand past the limit of ${MAX_VALUES} values`);
    if (node.anchor && !via) anchors.set(node.anchor, node);
    if (isAlias(node)) follow(node, depth, via ?? node);
    if (!isCollection(node)) return;
    const keys = new Set<string>();
    for (const item of node.items) {
      if (isPair(item) && isScalar(item.key) && item.key.source !== "<<") {
        const key = item.key.source ?? "";
        if (keys.has(key)) refuse(item.key, `the key "${key}" is written twice; remove one`);
        keys.add(key);
      }
      for (const child of isPair(item) ? [item.key, item.value] : [item]) walk(child, depth + 1, via);
    }
  }

  function follow(alias: Alias, depth: number, via: Alias): void {
    if (++aliases > MAX_ALIASES) refuse(via, `aliases expand past the limit of ${MAX_ALIASES}`);
    // An anchor's name can be given again further down.
    if (!targets.has(alias)) targets.set(alias, anchors.get(alias.source));
    const target = targets.get(alias);
    if (!target) refuse(alias, NO_ANCHOR);
    walk(target, depth, via);
  }

  walk(root, 0);
}
