import { Database } from "bun:sqlite";
import { join } from "node:path";
import { $ } from "bun";
import { DOMAIN, PROXIED, SMALL, WWW } from "./content.ts";
import { ask, type Target } from "./load.ts";
import { freePort, SCRATCH, SERVER_CORE, startOn, until, write } from "./workbench.ts";

export const BINARY = join(import.meta.dir, "../dist/walnut");
export const PACKAGE = `import { Hono } from "hono";
export const api = new Hono()
  .get("/me", (c) => c.json({ site: c.env.site, name: c.env.user.claims.sub }))
  .get("/notes/:id", async (c) => c.json(await c.env.data.collection("notes").get(c.req.param("id"))));`;
const NOTES = 1000;
const noteOf = (n: number): object => ({ id: `note-${n}`, text: "word ".repeat(30) });

/** The compiled binary on a root of its own, with a static site and a package. */
export class Walnut {
  readonly port = freePort();
  readonly env: Record<string, string>;
  ca = "";
  command = [BINARY, "serve"];
  readonly #name: string;
  readonly #upstream: number;
  #token = "";
  #process: Bun.Subprocess | undefined;

  constructor(name: string, upstream: number, env: Record<string, string> = {}) {
    this.#name = name;
    this.#upstream = upstream;
    this.env = {
      WALNUT_ROOT: join(SCRATCH, name),
      WALNUT_LISTEN: "127.0.0.1",
      WALNUT_HTTP_PORT: String(freePort()),
      WALNUT_HTTPS_PORT: String(this.port),
      WALNUT_SETUP_TOKEN: crypto.randomUUID(),
      WALNUT_ACCESS_LOG: "false",
      ...env,
    };
    this.addSite(DOMAIN, `pages: ${WWW}\napis:\n  me@${DOMAIN}: { allow: [data] }\n`);
    write(`${name}/packages/rest/me@${DOMAIN}/index.js`, PACKAGE);
  }

  get pid(): number {
    return this.#process?.pid ?? 0;
  }

  /** It then runs on the second server. */
  withProxy(): this {
    this.addSite(PROXIED, `proxy: http://127.0.0.1:${this.#upstream}\n`);
    return this;
  }

  addSite(host: string, text = `pages: ${WWW}\n`): void {
    write(`${this.#name}/sites/${host}.yml`, text);
  }

  /** Makes it the one package of the site. */
  usePackage(id: string, code: string, grant: object, manifest = {}): void {
    write(`${this.#name}/packages/rest/${id}/index.js`, code);
    write(`${this.#name}/packages/rest/${id}/package.json`, JSON.stringify({ walnut: manifest }));
    this.addSite(DOMAIN, JSON.stringify({ pages: WWW, apis: { [id]: grant } }));
  }

  /** Straight into the database, which is far quicker than a million calls. Walnut builds the indexes. */
  seed(packageId: string, collection: string, count: number, fieldsOf: (n: number) => object): void {
    using db = new Database(join(SCRATCH, this.#name, "walnut.db"));
    db.run("PRAGMA busy_timeout = 5000");
    const insert = db.query(
      "INSERT INTO documents (site, package, collection, id, size, body) VALUES (?, ?, ?, ?, ?, ?)",
    );
    db.transaction(() => {
      for (let n = 0; n < count; n++) {
        const document = { id: Bun.randomUUIDv7(), ...fieldsOf(n) };
        const body = JSON.stringify(document);
        insert.run(DOMAIN, packageId, collection, document.id, body.length, body);
      }
    })();
    db.run("PRAGMA wal_checkpoint(TRUNCATE)");
  }

  target(host = DOMAIN, file: Pick<Target, "path" | "body"> = SMALL): Target {
    return { pid: this.pid, port: this.port, ca: this.ca, host, ...file };
  }

  /** A call to the package, with a token. */
  get api(): Target {
    const call = { path: `/api/me@${DOMAIN}/me`, body: JSON.stringify({ site: DOMAIN, name: "alice" }) };
    return { ...this.target(`api.${DOMAIN}`, call), headers: { authorization: `Bearer ${this.#token}` } };
  }

  /** A call with a token, which reads one of the documents that `storeNotes` made. */
  get read(): Target {
    return { ...this.api, path: `/api/me@${DOMAIN}/notes/note-7`, body: JSON.stringify(noteOf(7)) };
  }

  storeNotes(): void {
    this.seed(`me@${DOMAIN}`, "notes", NOTES, noteOf);
  }

  async run(...args: string[]): Promise<string> {
    return (await $`${BINARY} ${args}`.env(this.env).text()).trim();
  }

  /** Starts it and calls the init API, as an owner does. Resolves with the time of the call. */
  async init(): Promise<number> {
    const origin = `http://127.0.0.1:${this.env.WALNUT_HTTP_PORT}`;
    this.spawn();
    await until("Walnut", () => fetch(origin));
    const called = performance.now();
    const reply = await fetch(`${origin}/api/walnut/init`, {
      method: "POST",
      headers: { authorization: `Bearer ${this.env.WALNUT_SETUP_TOKEN}`, "content-type": "application/json" },
      body: JSON.stringify({ domain: DOMAIN, email: `me@${DOMAIN}`, agreeTos: true }),
    });
    if (!reply.ok) throw new Error(await reply.text());
    return called;
  }

  /** Resolves once every name has its certificate. */
  async setUp(): Promise<this> {
    await this.init();
    this.ca ||= await this.run("cert", "root");
    this.#token = await this.run("token", "--site", DOMAIN, "--sub", "alice");
    const states = async (): Promise<{ state: string }[]> => JSON.parse(await this.run("cert", "list", "--json"));
    await until("certificates", async () => (await states()).every(({ state }) => state === "ready"), 1000);
    return this;
  }

  spawn(): void {
    this.#process = startOn(SERVER_CORE, this.#name, this.command, this.env);
  }

  async stop(): Promise<void> {
    this.#process?.kill();
    await this.#process?.exited;
  }

  /** Resolves with the milliseconds from the new process's start to its first HTTPS reply for this host. */
  async restart(host = DOMAIN): Promise<number> {
    await this.stop();
    const started = performance.now();
    this.spawn();
    await until("Walnut", () => ask(this.target(host)), 1);
    return performance.now() - started;
  }
}
