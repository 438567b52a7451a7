import type { SQL } from "bun";
import { messageOf, WalnutError } from "../../base/errors.ts";
import { refuseNewer } from "../migrations.ts";
import { type Opening, RESETS, type Sql, type SqlValue } from "../sql.ts";
import { copyPath } from "../sqlite-file.ts";
import { Trouble } from "../trouble.ts";
import { PostgresCluster } from "./cluster.ts";
import { answered, connect, isSerializable, labelOf, sqlStateOf } from "./connection.ts";
import { numberParameters, plainRows, type Result } from "./dialect.ts";
import { contentsOf, migrate } from "./schema.ts";
import { exportTo, importFrom, ownTables } from "./transfer.ts";

const CONNECTIONS = 4;
const RACES = ["40001", "40P01"]; // serialization_failure, deadlock_detected
const GONE = ["42P01", "3D000"]; // undefined_table, invalid_catalog_name
const MAX_ATTEMPTS = 30;
const SERIALIZABLE = "isolation level serializable";

function send(db: SQL, text: string, values: SqlValue[]): Promise<Result> {
  return db.unsafe(numberParameters(text), values);
}

/** The store counts on statements that act as if alone, as SQLite's do. PostgreSQL refuses a race's loser instead. */
async function alone<Outcome>(attempt: () => Promise<Outcome>): Promise<Outcome> {
  for (let attempts = 1; ; attempts++) {
    try {
      return await answered(attempt());
    } catch (error) {
      if (!RACES.includes(sqlStateOf(error) ?? "")) throw error;
      if (attempts === MAX_ATTEMPTS)
        throw new WalnutError("E_UNAVAILABLE", "the database is too busy; try again shortly", { cause: error });
      await Bun.sleep(Math.random() * Math.min(2 ** attempts, 250));
    }
  }
}

/** A copy from before a migration goes to `<localPath>.v<N>.bak`. */
async function openMigrated(url: string, localPath: string, { access, admit }: Opening = {}): Promise<SQL> {
  const refuse = (error: unknown): never => {
    if (error instanceof WalnutError) throw error;
    throw new WalnutError("E_UNAVAILABLE", `cannot open ${labelOf(url)}: ${messageOf(error)}`);
  };
  const db = await connect(url, CONNECTIONS).catch(refuse);
  try {
    const contents = await contentsOf(db);
    refuseNewer(contents.version, labelOf(url));
    admit?.(contents);
    if (access !== "look") await migrate(db, labelOf(url), (version) => exportTo(db, copyPath(localPath, version)));
    return db;
  } catch (error) {
    await db.close({ timeout: 0 });
    return refuse(error);
  }
}

/** What a failed statement says about the database as a whole, if anything. */
function troubleOf(error: unknown, label: string): Trouble | undefined {
  if (GONE.includes(sqlStateOf(error) ?? "")) {
    const advice = 'stop Walnut, and run "walnut restore" with a backup';
    return new Trouble(
      "has lost its tables",
      `${label} has lost Walnut's tables (${messageOf(error)}); ${advice}`,
      true,
    );
  }
  if (!(error instanceof WalnutError) || typeof error.cause !== "string") return undefined;
  return new Trouble(
    "is unreachable",
    `${label} is unreachable (${error.cause}); check that server, and the way to it`,
  );
}

export async function openPostgres(url: string, localPath: string, opening?: Opening): Promise<Sql> {
  const db = await openMigrated(url, localPath, opening);
  const cluster = new PostgresCluster(db, labelOf(url));
  // Bun has no hook for a SET on each new connection, so behind a pooler each statement names the level itself.
  const sendAlone: typeof send = (await isSerializable(db))
    ? send
    : async (_, text, values) =>
        (await db.begin(SERIALIZABLE, async (tx) => ({ result: await send(tx, text, values) }))).result;
  let trouble: Trouble | undefined;
  async function watched<Outcome>(attempt: () => Promise<Outcome>): Promise<Outcome> {
    try {
      const outcome = await alone(attempt);
      trouble = undefined;
      return outcome;
    } catch (error) {
      trouble = troubleOf(error, labelOf(url));
      throw trouble?.isLoss ? trouble : error;
    }
  }
  const all = async <Row>(text: string, ...values: SqlValue[]): Promise<Row[]> =>
    plainRows(await watched(() => sendAlone(db, text, values))) as Row[];
  return {
    cluster,
    get trouble() {
      return trouble?.explanation;
    },
    all,
    one: async <Row>(text: string, ...values: SqlValue[]) => (await all<Row>(text, ...values))[0],
    run: async (text, ...values) => (await watched(() => sendAlone(db, text, values))).count,
    batch: (statements) =>
      watched(() =>
        db.begin(SERIALIZABLE, async (tx) => {
          const counts: number[] = [];
          for (const [text, ...values] of statements) counts.push((await send(tx, text, values)).count);
          return counts;
        }),
      ),
    snapshot: (path, atItsMoment) => exportTo(db, path, atItsMoment),
    close() {
      cluster.close();
      return db.close({ timeout: 0 });
    },
  };
}

/** Fills a database that is not set up from a SQLite file of the current format. */
export async function loadPostgres(url: string, path: string): Promise<void> {
  await using db = await openMigrated(url, path);
  await importFrom(db, path, labelOf(url));
}

export async function clearPostgres(url: string, localPath: string): Promise<void> {
  await using db = await openMigrated(url, localPath);
  const { owner, resets = [] } = await contentsOf(db);
  const record = JSON.stringify(owner ? [...resets, owner.configuredAt] : resets);
  await db.begin(async (tx) => {
    await tx.unsafe(`TRUNCATE ${ownTables()}`);
    await tx`INSERT INTO settings (name, value) VALUES (${RESETS}, ${record})`;
  });
}
