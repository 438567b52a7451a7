import { messageOf } from "../../base/errors.ts";
import { type Finding, fail, ok, type Serving, warn } from "./finding.ts";

const START = 'start it with "walnut serve", or for good with "sudo walnut service install"';

/** Walnut's own advice follows the last semicolon of a message. */
function split(message: string, otherwise: string): [detail: string, next: string] {
  const at = message.lastIndexOf("; ");
  return at < 0 ? [message, otherwise] : [message.slice(0, at), message.slice(at + 2)];
}

async function checkDatabase({ ping, trouble }: Serving["store"]): Promise<Finding> {
  const failure = await ping().then(() => undefined, messageOf);
  const problem = trouble() ?? failure;
  if (!problem) return ok("database", "it answers");
  return fail("database", ...split(problem, "check that its server runs, and can be reached from here"));
}

/** The server, its database, and what each site needs. */
export async function checkServing({ running, store, concerns }: Serving): Promise<Finding[]> {
  const [database, found] = [await checkDatabase(store), await concerns()];
  const about = (check: "sites" | "packages"): Finding[] => {
    const own = found.filter(({ area }) => area === check);
    if (own.length === 0) return [ok(check, "nothing is wrong")];
    return own.map(({ level, message }) =>
      (level === "error" ? fail : warn)(check, ...split(message, 'correct it, then run "walnut check"')),
    );
  };
  return [
    ...(running ? [] : [warn("server", "Walnut is stopped, so nothing is served", START)]),
    database,
    ...about("sites"),
    ...about("packages"),
  ];
}
