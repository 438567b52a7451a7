import type { Sql, Statement } from "../sql.ts";
import { CONDEMNED } from "./files.ts";
import { IN_SCOPE, type Scope, writeScope } from "./scope.ts";
import { removeSomeWords } from "./words.ts";

/** The first rows of a table, by the rest of its primary key. */
function someOf(table: string, key: string, scope: Scope): Statement {
  const first = `SELECT site, package, ${key} FROM ${table} WHERE ${IN_SCOPE} ORDER BY ${key} LIMIT 200`;
  return [`FROM ${table} WHERE (site, package, ${key}) IN (${first})`, ...scope];
}

const after = (start: string, [rows, ...values]: Statement): Statement => [`${start} ${rows}`, ...values];

/** Deletes a part of what a package keeps on any site, small enough to stall nobody. False once nothing is left. */
export async function forgetSome(sql: Sql, packageId: string): Promise<boolean> {
  const user = await sql.one<{ site: string }>("SELECT site FROM package_usage WHERE package = ? LIMIT 1", packageId);
  if (!user) return false;
  const scope: Scope = [user.site, packageId];
  const indexes = `FROM document_indexes WHERE ${IN_SCOPE}`;
  const entries = `SELECT index_id, document FROM index_entries WHERE index_id IN (SELECT id ${indexes}) LIMIT 500`;
  const files = someOf("files", "path", scope);
  const changed = await writeScope(sql, scope, [
    [`DELETE FROM index_entries WHERE (index_id, document) IN (${entries})`, ...scope],
    removeSomeWords([`SELECT id ${indexes}`, ...scope]),
    after("DELETE", someOf("documents", "collection, id", scope)),
    after(`INSERT INTO loose_blobs (blob, held_until) SELECT blob, ${CONDEMNED}`, files),
    after("DELETE", files),
    after("DELETE", someOf("jobs", "id", scope)),
    after("DELETE", someOf("package_keys", "name", scope)),
  ]);
  if (Array.isArray(changed) && changed.every((rows) => rows === 0)) {
    await writeScope(sql, scope, [
      [`DELETE ${indexes}`, ...scope],
      [`DELETE FROM collection_revisions WHERE ${IN_SCOPE}`, ...scope],
      [`DELETE FROM package_usage WHERE ${IN_SCOPE}`, ...scope],
    ]);
  }
  return true;
}
