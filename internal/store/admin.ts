import type { Sql } from "./sql.ts";

export function adminStores(_sql: Sql) {
  return {};
}
