import type { Layout } from "../config/layout.ts";
import { openSqlite } from "./sqlite.ts";
import { createStore, type Store } from "./store.ts";

/** The root's own SQLite file, unless there is a PostgreSQL URL. */
export async function openStore(layout: Layout, url: string | undefined, serving = false): Promise<Store> {
  if (!url) return createStore(openSqlite(layout.database, serving));
  const { openPostgres } = await import("./postgres/postgres.ts");
  return createStore(await openPostgres(url, layout.database));
}
