// What a sign-in adds to each request.
import { DOMAIN, PROXIED, WWW } from "./content.ts";
import { printTable } from "./figures.ts";
import { ask } from "./load.ts";
import { databaseOf, FAMILY_ONLY, signedInAt } from "./sign-in.ts";
import { HTTP1, HTTP2, type Plan, RACE_HEAD, race } from "./throughput.ts";
import { Walnut } from "./walnut.ts";

const PRIVATE = `private.${DOMAIN}`;

export async function gate(plan: Plan): Promise<void> {
  const rows: string[][] = [];
  for (const [work, content, open] of [
    ["1 KB file", `pages: ${WWW}`, DOMAIN],
    ["Reverse proxy", `proxy: http://127.0.0.1:${plan.upstream}`, PROXIED],
  ] as const) {
    const walnut = new Walnut(`gate-${open}`, plan.upstream);
    walnut.addSite(PRIVATE, `${content}\n${FAMILY_ONLY}\n`);
    if (open === PROXIED) walnut.withProxy();
    await walnut.setUp();
    const signedIn = await signedInAt(walnut, PRIVATE);
    await ask(signedIn);
    using database = databaseOf(walnut);
    // A request that read a session or a person would now fail, and the benchmark with it.
    for (const table of ["cloud_sessions", "users", "profiles"])
      database.run(`ALTER TABLE ${table} RENAME TO hidden_${table}`);
    const targets = {
      "signed in": signedIn,
      open: walnut.target(open),
      "open, same cookie": { ...walnut.target(open), headers: signedIn.headers },
    };
    rows.push(...(await race(`${work}, HTTP/1.1`, HTTP1, targets, plan)));
    rows.push(...(await race(`${work}, HTTP/2`, HTTP2, targets, plan)));
    await walnut.stop();
  }
  printTable(RACE_HEAD, rows);
}
