import type { Sql } from "./sql.ts";

export function secretsIn(sql: Sql) {
  return {
    async values(): Promise<Map<string, string>> {
      const rows = await sql.all<{ name: string; value: string }>("SELECT name, value FROM secrets");
      return new Map(rows.map(({ name, value }) => [name, value]));
    },

    list(): Promise<{ name: string; updatedAt: number }[]> {
      return sql.all('SELECT name, updated_at AS "updatedAt" FROM secrets ORDER BY name');
    },

    async set(name: string, value: string): Promise<void> {
      await sql.run(
        `INSERT INTO secrets (name, value, updated_at) VALUES (?, ?, ?)
         ON CONFLICT (name) DO UPDATE SET value = excluded.value, updated_at = excluded.updated_at`,
        name,
        value,
        Date.now(),
      );
    },

    async remove(name: string): Promise<boolean> {
      return (await sql.run("DELETE FROM secrets WHERE name = ?", name)) === 1;
    },
  };
}
