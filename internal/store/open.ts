import { existsSync } from "node:fs";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Layout } from "../config/layout.ts";
import type { Owner } from "./owner.ts";
import { misfitOf, type Past, pastOf, writeMarker } from "./root-marker.ts";
import { type Access, type Contents, type Opening, RESETS, type Sql } from "./sql.ts";
import { openSqlite } from "./sqlite.ts";
import { createStore, type Store } from "./store.ts";
import { DAMAGED, REPAIR_OR_RESTORE, Trouble } from "./trouble.ts";

export const FOREIGN = "is another Walnut's";
const ADOPT = 'run "walnut db adopt"';

/** The PostgreSQL database as messages name it. Undefined for SQLite. */
export async function postgresLabel(url: string | undefined): Promise<string | undefined> {
  return url && (await import("./postgres/connection.ts")).labelOf(url);
}

function adviceFor(past: Past, postgres: string | undefined, { owner }: Contents): string {
  if (owner) return `${postgres ? "check the database option" : REPAIR_OR_RESTORE}. To use it all the same, ${ADOPT}`;
  const anew = `To start anew with the same sites, ${ADOPT}`;
  if (postgres) {
    const fill = past.postgres ? "" : ', fill it from walnut.db with "walnut db copy"';
    return `check the database option${fill}, or run "walnut restore" with a backup. ${anew}`;
  }
  if (past.configuredAt !== undefined) return REPAIR_OR_RESTORE;
  return `if it uses PostgreSQL, give --database or WALNUT_DATABASE. If not, ${REPAIR_OR_RESTORE}. ${anew}`;
}

/** Throws unless the database can be this root's. */
function admit(layout: Layout, past: Past | undefined, postgres: string | undefined, contents: Contents): void {
  if (!past || !misfitOf(past, contents)) return;
  const { owner } = contents;
  const isFile = !postgres && existsSync(layout.database);
  const lack = postgres ? "is empty" : isFile ? `${DAMAGED} (it is empty)` : "is missing";
  const history = past.domain ? `was set up for ${past.domain}` : "has been in use";
  const place = past.postgres && past.postgres !== postgres ? `, in ${past.postgres}` : "";
  const found = `${postgres ?? layout.database} ${owner ? `${FOREIGN} (${owner.domain})` : lack}`;
  const explanation = `${found}, but ${layout.root} ${history}${place}; ${adviceFor(past, postgres, contents)}`;
  throw new Trouble(owner ? FOREIGN : DAMAGED, explanation, true);
}

export function refuseOtherEngine({ root }: Layout, past: Past | undefined, url: string | undefined): void {
  if (url || !past?.postgres) return;
  const advice = `give its URL with --database, WALNUT_DATABASE or walnut.yml. To use SQLite instead, ${ADOPT}`;
  throw new WalnutError("E_UNAVAILABLE", `${root} keeps its data in ${past.postgres}; ${advice}`);
}

/** The root's own SQLite file, unless there is a PostgreSQL URL. Whose it is, only `opening.admit` asks. */
export async function openDatabase(layout: Layout, url: string | undefined, opening: Opening): Promise<Sql> {
  const open = async (how: Opening): Promise<Sql> =>
    url
      ? (await import("./postgres/postgres.ts")).openPostgres(url, layout.database, how)
      : openSqlite(layout.database, how);
  return opening.access === "look" ? (await import("./looking.ts")).openToLook(open, opening) : open(opening);
}

/** Opens the root's database, and refuses one that is not its own, now and whenever the owner is read. */
export async function openStore(layout: Layout, url: string | undefined, access: Access = "change"): Promise<Store> {
  const postgres = await postgresLabel(url);
  let past = pastOf(layout);
  refuseOtherEngine(layout, past, url);
  const explained = (error: unknown): never => {
    throw error instanceof Trouble ? error.forOwner() : error;
  };
  const opening = { access, admit: (contents: Contents) => admit(layout, past, postgres, contents) };
  const store = createStore(await openDatabase(layout, url, opening).catch(explained));
  let misfit: string | undefined;

  function remember(owner: Owner | undefined): void {
    const marker = { domain: owner?.domain, configuredAt: owner?.configuredAt, postgres };
    if (access === "look" || (!owner && !past) || Bun.deepEquals(marker, past) || store.trouble()) return;
    past = owner && marker;
    try {
      writeMarker(layout, marker);
    } catch (error) {
      log.warn(`cannot write ${layout.marker}`, { cause: messageOf(error) });
    }
  }

  async function getOwner(): Promise<Owner | undefined> {
    // As it was before the reading: an answer from before setup may arrive after one from since.
    const known = past;
    const owner = await store.owner.get();
    const contents = { version: 1, owner };
    const resets = misfitOf(known, contents) && (await store.settings.get<number[]>(RESETS));
    try {
      admit(layout, known, postgres, { ...contents, resets });
    } catch (error) {
      if (error instanceof Trouble) misfit = error.explanation;
      throw error;
    }
    misfit = undefined;
    if (known === past) remember(owner);
    return owner;
  }

  const trouble = (): string | undefined => store.trouble() ?? misfit;
  await getOwner().catch(async (error: unknown) => {
    const explanation = trouble();
    await store.close();
    throw explanation ? new Trouble("cannot be used", explanation, true).forOwner() : error;
  });
  return {
    ...store,
    owner: { ...store.owner, get: getOwner },
    trouble,
    ping: () => getOwner().then(store.ping),
  };
}
