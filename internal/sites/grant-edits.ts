// Changes to the `apis` of a site file, which keep its comments and the grant's other keys.
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, type YAMLMap } from "yaml";
import { WalnutError } from "../base/errors.ts";

/** An edit to a node that anchors, aliases or merges share could change another package's grant too. */
export function refuseShared(document: Document, path: string[]): void {
  const node = document.getIn(path, true);
  const merges = isMap(node) && node.items.some(({ key }) => isScalar(key) && key.source === "<<");
  if (isAlias(node) || merges || (isNode(node) && node.anchor)) {
    throw new WalnutError("E_CONFLICT", `${path.join(".")} uses a YAML anchor, alias or merge; edit the file by hand`);
  }
}

/** The map under a key, made if it is absent or was left empty. */
export function mapAt(document: Document, path: string[]): YAMLMap {
  refuseShared(document, path);
  const node = document.getIn(path, true);
  if (isMap(node)) {
    if (node.items.length === 0) node.flow = false;
    return node;
  }
  if (node && !(isScalar(node) && node.value === null)) {
    throw new WalnutError("E_INVALID", `${path.join(".")} must be a map of keys and values; mend the file first`);
  }
  const map = document.createNode({});
  map.flow = false;
  if (isScalar(node)) map.commentBefore = node.comment;
  document.setIn(path, map);
  return map;
}

export function setList(document: Document, map: YAMLMap, key: string, items: readonly unknown[]): void {
  const [old, list] = [map.get(key, true), document.createNode(items, { flow: true })];
  list.comment = old?.comment;
  map.set(key, list);
}

/** `hosts` are added to those that `fetch` may reach already. */
export function setGrant(
  document: Document,
  packageId: string,
  allow: readonly string[],
  hosts: readonly string[],
): void {
  mapAt(document, ["apis"]);
  const grant = mapAt(document, ["apis", packageId]);
  refuseShared(document, ["apis", packageId, "allow"]);
  setList(document, grant, "allow", allow);
  if (hosts.length === 0) return;
  const fetch = mapAt(document, ["apis", packageId, "fetch"]);
  refuseShared(document, ["apis", packageId, "fetch", "hosts"]);
  const listed: unknown[] = [fetch.toJS(document).hosts ?? []].flat();
  const added = hosts.filter((host) => !listed.some((entry) => (Object(entry).host ?? entry) === host));
  if (isSeq(fetch.get("hosts"))) for (const host of added) fetch.addIn(["hosts"], host);
  else setList(document, fetch, "hosts", [...listed, ...added]);
}

/** Whether there was such a grant. */
export function removeGrant(document: Document, packageId: string): boolean {
  if (!document.has("apis")) return false;
  const apis = mapAt(document, ["apis"]);
  if (!apis.delete(packageId)) return false;
  // `apis: {}` stays, with the comments above it, and keeps a site of APIs alone valid.
  if (apis.items.length === 0) apis.flow = true;
  return true;
}
