import type { ReservedSQL, SQL } from "bun";
import { SECOND } from "../../base/clock.ts";
import { log } from "../../base/log.ts";
import type { Cluster } from "../sql.ts";
import { answered, LOCKS } from "./connection.ts";

const CHANNEL = "walnut";
// A leader that is cut off steps down within a beat and one unanswered query. The server frees its lock later.
const BEAT = SECOND;
const FREE_LOCK_AFTER = "15s";

/** Notifications by LISTEN and NOTIFY, and leadership by an advisory lock, which ends with its holder's connection. */
export class PostgresCluster implements Cluster {
  readonly #db: SQL;
  readonly #label: string;
  readonly #sender = `${crypto.randomUUID()} `;
  #closed = false;

  constructor(db: SQL, label: string) {
    this.#db = db;
    this.#label = label;
  }

  announce(topic: string, data?: string): Promise<void> {
    return answered(this.#db.notify(CHANNEL, this.#sender + (data === undefined ? topic : `${topic} ${data}`)));
  }

  async listen(heard: (topic: string, data?: string) => void, missed: () => void): Promise<void> {
    await this.#db.listen(
      CHANNEL,
      (payload) => {
        const [, topic, data] = /^\S+ (\S+)(?: (.*))?$/s.exec(payload) ?? [];
        if (topic && !payload.startsWith(this.#sender)) heard(topic, data);
      },
      missed,
    );
  }

  async isServed(): Promise<boolean> {
    const [row] = await answered(this.#db`SELECT pg_try_advisory_xact_lock(${LOCKS.leader}) AS free`);
    return !row.free;
  }

  async campaign(changed: (leads: boolean) => Promise<void>): Promise<void> {
    let reachable = true;
    while (!this.#closed) {
      let session: ReservedSQL | undefined;
      let leads = false;
      try {
        session = await answered(this.#db.reserve({ signal: AbortSignal.timeout(4 * SECOND) }));
        await answered(session`SELECT set_config('idle_session_timeout', ${FREE_LOCK_AFTER}, false)`);
        if (!reachable) log.info(`${this.#label} is back`);
        reachable = true;
        for (; !this.#closed; await Bun.sleep(BEAT)) {
          const query: Promise<{ held: boolean }[]> = leads
            ? session`SELECT true AS held`
            : session`SELECT pg_try_advisory_lock(${LOCKS.leader}) AS held`;
          const [row] = await answered(query);
          if (leads || !row?.held) continue;
          leads = true;
          await changed(true);
        }
      } catch (error) {
        if (this.#closed) return;
        if (reachable) log.warn(`${this.#label} is down; serving what is in memory`, { cause: Object(error).cause });
        reachable = false;
        if (leads) await changed(false);
        void session?.close({ timeout: 0 }).catch(() => {});
        await Bun.sleep(BEAT);
      }
    }
  }

  close(): void {
    this.#closed = true;
  }
}
