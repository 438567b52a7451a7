// Changes to the `access` of a site file, which keep its comments and its passwords.
import { type Document, isMap } from "yaml";
import { mapAt, refuseShared, setList } from "./grant-edits.ts";

/** A list replaces that key, and null removes it. */
export type AccessChange = Partial<Record<"people" | "from" | "skip-from" | "open", string[] | null>>;

export function removeAccess(document: Document): void {
  if (!isMap(document.contents)) document.contents = document.createNode({});
  else document.delete("access");
}

export function changeAccess(document: Document, change: AccessChange): void {
  const access = mapAt(document, ["access"]);
  for (const [key, items] of Object.entries(change)) {
    refuseShared(document, ["access", key]);
    if (items) setList(document, access, key, items);
    else if (items === null) access.delete(key);
  }
  if (access.items.length === 0) removeAccess(document);
}
