// The thread that writes to walnut.db. Syncs and checkpoints block it, and no request.
import { Database } from "bun:sqlite";
import { statSync } from "node:fs";
import { WRITE_SETTINGS } from "../sqlite-writes.ts";
import { commitGroup, failed, type Outcome } from "./commit-group.ts";
import { decode, type Group } from "./group.ts";

declare const self: Worker;

let connection: Database | undefined;

function connect({ path, inode }: Group): Database {
  const db = new Database(path, { readwrite: true, strict: true });
  try {
    if (statSync(path).ino !== inode) throw new Error(`${path} was replaced while in use`);
    // A savepoint's journal stays in memory, since the temporary folder may be full or absent.
    db.run(`PRAGMA busy_timeout = 5000; ${WRITE_SETTINGS}; PRAGMA temp_store = MEMORY; PRAGMA busy_timeout = 0`);
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

function commit(group: Group): Outcome[] {
  try {
    connection ??= connect(group);
    return commitGroup(connection, group.writes);
  } catch (error) {
    return group.writes.map(() => failed(error));
  }
}

// Null has it close the file.
self.onmessage = ({ data }: MessageEvent<string | null>): void => {
  if (data === null) connection?.close();
  self.postMessage(JSON.stringify(data === null ? [] : commit(decode(data))));
};
