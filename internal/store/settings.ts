import type { Sql } from "./sql.ts";

/** Single values, kept as JSON. The caller that writes a name is the one that knows its type. */
export function settingsIn(sql: Sql) {
  async function get<Value>(name: string): Promise<Value | undefined> {
    const row = await sql.one<{ value: string }>("SELECT value FROM settings WHERE name = ?", name);
    return row && JSON.parse(row.value);
  }

  /** Stores the value unless the name has one. Of several racing callers, exactly one gets true. */
  async function claim(name: string, value: unknown): Promise<boolean> {
    const insert = "INSERT INTO settings (name, value) VALUES (?, ?) ON CONFLICT DO NOTHING";
    return (await sql.run(insert, name, JSON.stringify(value))) === 1;
  }

  return {
    get,
    claim,

    async set(name: string, value: unknown): Promise<void> {
      await sql.run(
        "INSERT INTO settings (name, value) VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value",
        name,
        JSON.stringify(value),
      );
    },

    /** The stored value, made on first use. Racing callers all get the same one. */
    async obtain<Value>(name: string, create: () => Value | Promise<Value>): Promise<Value> {
      const stored = await get<Value>(name);
      if (stored !== undefined) return stored;
      const created = await create();
      return (await claim(name, created)) ? created : ((await get<Value>(name)) ?? created);
    },

    async remove(name: string): Promise<void> {
      await sql.run("DELETE FROM settings WHERE name = ?", name);
    },
  };
}

export type SettingsStore = ReturnType<typeof settingsIn>;
