import { adminStores } from "./admin.ts";
import { certificateStores } from "./certificates.ts";
import { countersIn } from "./counters.ts";
import { installsIn } from "./installs.ts";
import { ownerIn } from "./owner.ts";
import { packageDataStores } from "./package-data.ts";
import { secretsIn } from "./secrets.ts";
import { settingsIn } from "./settings.ts";
import { signInStores } from "./sign-in.ts";
import type { Sql } from "./sql.ts";

/** Everything that Walnut keeps, by subject. */
export function createStore(sql: Sql) {
  const settings = settingsIn(sql);
  return {
    settings,
    owner: ownerIn(settings),
    secrets: secretsIn(sql),
    counters: countersIn(sql),
    installs: installsIn(settings),
    ...certificateStores(sql),
    ...signInStores(sql),
    ...packageDataStores(sql),
    ...adminStores(sql),
    cluster: sql.cluster,
    trouble: (): string | undefined => sql.trouble,
    /** Rejects unless the database itself answers, and is in no trouble. */
    async ping(): Promise<void> {
      await sql.one("SELECT name FROM counters LIMIT 1");
      if (sql.trouble) throw new Error(sql.trouble);
    },
    snapshot: (path: string, atItsMoment?: () => void): Promise<void> => sql.snapshot(path, atItsMoment),
    close: (): Promise<void> => sql.close(),
  };
}

export type Store = ReturnType<typeof createStore>;
