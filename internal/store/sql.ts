import type { Owner } from "./owner.ts";

/** How the machines that share a database act as one. */
export interface Cluster {
  /** Reaches every other machine that is listening now. `data` may have 7,900 bytes. */
  announce(topic: string, data?: string): Promise<void>;
  /** `missed` is called after a gap in which notifications may have been lost. */
  listen(heard: (topic: string, data?: string) => void, missed: () => void): Promise<void>;
  /** Whether any machine is running a server on this database. */
  isServed(): Promise<boolean>;
  /** Competes to be the one leader until the store closes. `changed` is awaited, so its calls never overlap. */
  campaign(changed: (leads: boolean) => Promise<void>): void;
}

/** A server bears with a failing database, a command gives up, and one that only looks changes nothing. */
export type Access = "serve" | "change" | "look";

/** The setting that lists the `configuredAt` of each installation that was reset, for the other machines to follow. */
export const RESETS = "resets";
/** The setting that holds the time of the last repair that may have lost something. */
export const REPAIRED_AT = "repaired-at";

/** What a database holds, as far as that says whose it is. */
export interface Contents {
  /** 0 where there is no database, or it has no tables. */
  version: number;
  owner?: Owner;
  resets?: number[];
}

export interface Opening {
  access?: Access;
  /** Throws to refuse the database, before it is made or changed. */
  admit?(contents: Contents): void;
}

export type SqlValue = string | number | null;
export type Statement = readonly [text: string, ...values: SqlValue[]];

/**
 * The little that the store asks of a database. Statements use `?` for values, and only SQL that SQLite and
 * PostgreSQL share. There are no open transactions: what must be atomic is one statement or one batch.
 */
export interface Sql {
  /** Present where other machines share the database. */
  cluster?: Cluster;
  /** What is wrong with the database's file or its disk just now. */
  readonly trouble?: string | undefined;
  /** Call right before a package's write. From the first, SQLite writes on a thread, whose memory it spares until then. */
  expectManyWrites?(): void;
  all<Row>(text: string, ...values: SqlValue[]): Promise<Row[]>;
  one<Row>(text: string, ...values: SqlValue[]): Promise<Row | undefined>;
  /** Returns how many rows changed. */
  run(text: string, ...values: SqlValue[]): Promise<number>;
  /** Runs every statement, or none. Returns how many rows each changed. */
  batch(statements: readonly Statement[]): Promise<number[]>;
  /** Writes all that is stored, as of one moment, to a new SQLite file that only its owner can read. */
  snapshot(path: string, atItsMoment?: () => void): Promise<void>;
  close(): Promise<void>;
}
