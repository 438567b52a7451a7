import { messageOf } from "../base/errors.ts";
import { type Finding, fail, ok, type Serving, warn } from "./finding.ts";

const START = 'start it with "walnut serve", or for good with "sudo walnut service install"';
const LOOK_AGAIN = 'once that is mended, run "walnut doctor" again';

async function checkDatabase({ ping, trouble }: Serving["store"]): Promise<Finding> {
  const failure = await ping().then(() => undefined, messageOf);
  const problem = trouble() ?? failure;
  if (!problem) return ok("database", "it answers");
  return fail("database", problem, LOOK_AGAIN);
}

/** The server, its database, and what each site needs. */
export async function checkServing({ running, store, status }: Serving): Promise<Finding[]> {
  const database = await checkDatabase(store);
  const found = await status().catch((error: unknown) => {
    if (database.status === "ok") throw error;
  });
  // Without the database there may be no status to read, and the other checks still matter.
  if (!found) return [database];
  const about = (check: "sites" | "packages"): Finding[] => {
    const own = found.attention.filter(({ area }) => area === check);
    if (own.length === 0) return [ok(check, "nothing is wrong")];
    return own.map(({ level, message, next }) =>
      (level === "error" ? fail : warn)(check, next ? message.replace(`; ${next}`, "") : message, next ?? LOOK_AGAIN),
    );
  };
  return [
    ...(running ? [] : [warn("server", "Walnut is stopped, so nothing is served", START)]),
    database,
    ...about("sites"),
    ...about("packages"),
    ...found.network.map(({ level, detail, next = LOOK_AGAIN }) =>
      level === "ok" ? ok("network", detail) : (level === "error" ? fail : warn)("network", detail, next),
    ),
  ];
}
