// A member of the group "family", signed in at a private site.
import { Database } from "bun:sqlite";
import { DAY } from "../internal/base/clock.ts";
import { layoutOf } from "../internal/config/layout.ts";
import { digest, randomSecret } from "../internal/sign-in/secrets.ts";
import { DOMAIN } from "./content.ts";
import type { Target } from "./load.ts";
import type { Walnut } from "./walnut.ts";

export const FAMILY_ONLY = 'access: { people: "group:family" }';
const EMAIL = `ada@${DOMAIN}`;

export function databaseOf(walnut: Walnut): Database {
  return new Database(layoutOf(walnut.env.WALNUT_ROOT ?? "").database);
}

/** Stores a session at `cloud.`, in place of a passkey or a mail, and gives its cookie. */
function startSession(database: Database): string {
  const [secret, now] = [randomSecret(), Date.now()];
  database.run(
    `INSERT INTO cloud_sessions (id, email, method, user_agent, client_ip, signed_in_at, used_at, expires_at)
     VALUES (?, ?, 'code', '', '', ?, ?, ?)`,
    [digest(secret), EMAIL, now, now, now + DAY],
  );
  return `__Host-walnut-cloud=${secret}`;
}

/** Follows the redirects as a browser would, and gives the site's cookie. */
async function enter({ port, ca }: Walnut, host: string, cloudCookie: string): Promise<string> {
  async function open(url: string | null, cookie: string): Promise<Headers> {
    const { hostname, pathname, search } = new URL(url ?? "");
    const init = { headers: { host: hostname, accept: "text/html", cookie }, tls: { serverName: hostname, ca } };
    return (await fetch(`https://127.0.0.1:${port}${pathname}${search}`, { ...init, redirect: "manual" })).headers;
  }
  const cookieIn = (headers: Headers): string => headers.get("set-cookie")?.split(";")[0] ?? "";
  const first = await open(`https://${host}/`, "");
  const second = await open(first.get("location"), cloudCookie);
  return cookieIn(await open(second.get("location"), cookieIn(first)));
}

export async function signedInAt(walnut: Walnut, host: string): Promise<Target> {
  await walnut.run("user", "set", EMAIL, "--name", "Ada Lovelace", "--groups", "family");
  using database = databaseOf(walnut);
  return { ...walnut.target(host), headers: { cookie: await enter(walnut, host, startSession(database)) } };
}
