// What a sign-in adds to each request.
import { Database } from "bun:sqlite";
import { DAY } from "../internal/base/clock.ts";
import { layoutOf } from "../internal/config/layout.ts";
import { digest, randomSecret } from "../internal/sign-in/secrets.ts";
import { DOMAIN, PROXIED, WWW } from "./content.ts";
import { printTable } from "./figures.ts";
import { ask, type Target } from "./load.ts";
import { HTTP1, HTTP2, type Plan, RACE_HEAD, race } from "./throughput.ts";
import { Walnut } from "./walnut.ts";

const PRIVATE = `private.${DOMAIN}`;
const EMAIL = `ada@${DOMAIN}`;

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
async function enter({ port, ca }: Walnut, cloudCookie: string): Promise<string> {
  async function open(url: string | null, cookie: string): Promise<Headers> {
    const { hostname, pathname, search } = new URL(url ?? "");
    const init = { headers: { host: hostname, accept: "text/html", cookie }, tls: { serverName: hostname, ca } };
    return (await fetch(`https://127.0.0.1:${port}${pathname}${search}`, { ...init, redirect: "manual" })).headers;
  }
  const cookieIn = (headers: Headers): string => headers.get("set-cookie")?.split(";")[0] ?? "";
  const first = await open(`https://${PRIVATE}/`, "");
  const second = await open(first.get("location"), cloudCookie);
  return cookieIn(await open(second.get("location"), cookieIn(first)));
}

export async function gate(plan: Plan): Promise<void> {
  const rows: string[][] = [];
  for (const [work, content, open] of [
    ["1 KB file", `pages: ${WWW}`, DOMAIN],
    ["Reverse proxy", `proxy: http://127.0.0.1:${plan.upstream}`, PROXIED],
  ] as const) {
    const walnut = new Walnut(`gate-${open}`, plan.upstream);
    walnut.addSite(PRIVATE, `${content}\naccess: { people: "group:family" }\n`);
    if (open === PROXIED) walnut.withProxy();
    await walnut.setUp();
    await walnut.run("user", "set", EMAIL, "--name", "Ada Lovelace", "--groups", "family");
    using database = new Database(layoutOf(walnut.env.WALNUT_ROOT ?? "").database);
    const headers = { cookie: await enter(walnut, startSession(database)) };
    const signedIn: Target = { ...walnut.target(PRIVATE), headers };
    await ask(signedIn);
    // A request that read a session or a person would now fail, and the benchmark with it.
    for (const table of ["cloud_sessions", "users", "profiles"])
      database.run(`ALTER TABLE ${table} RENAME TO hidden_${table}`);
    const targets = {
      "signed in": signedIn,
      open: walnut.target(open),
      "open, same cookie": { ...walnut.target(open), headers },
    };
    rows.push(...(await race(`${work}, HTTP/1.1`, HTTP1, targets, plan)));
    rows.push(...(await race(`${work}, HTTP/2`, HTTP2, targets, plan)));
    await walnut.stop();
  }
  printTable(RACE_HEAD, rows);
}
