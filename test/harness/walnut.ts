import { rmSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { atEnd, freePort, PROJECT, run, tempFolder, until, writeFiles } from "./basics.ts";

export const BINARY = join(PROJECT, "dist/walnut");
/** scripts/test.ts runs some files a second time with this set. */
export const ON_SECOND_SERVER = process.env.WALNUT_TEST_SERVER === "second";
export const SETUP_TOKEN = "setup-token-for-tests";

/** The compiled binary on a root of its own. Its CA and resolver are closed loopback ports unless `env` says otherwise. */
export class Walnut {
  binary = BINARY;
  httpPort = freePort();
  httpsPort = freePort();
  /** Everything that the server has printed. */
  output = "";

  constructor({ files = {}, env = {}, root = tempFolder() } = {}) {
    this.root = root;
    this.write(files);
    this.env = {
      PATH: process.env.PATH,
      WALNUT_ROOT: root,
      WALNUT_LISTEN: "127.0.0.1",
      WALNUT_HTTP_PORT: String(this.httpPort),
      WALNUT_HTTPS_PORT: String(this.httpsPort),
      WALNUT_ACME_DIRECTORY: `https://127.0.0.1:${freePort()}/dir`,
      WALNUT_DNS_RESOLVER: `127.0.0.1:${freePort()}`,
      WALNUT_SETUP_TOKEN: SETUP_TOKEN,
      ...env,
    };
  }

  write(files) {
    writeFiles(this.root, files);
  }

  cli(args, { env, ...options } = {}) {
    return run([this.binary, ...args], { env: { ...this.env, ...env }, ...options });
  }

  /** The output of a command that must succeed. */
  async ok(args, options) {
    const { code, stdout, stderr } = await this.cli(args, options);
    if (code !== 0) throw new Error(`walnut ${args.join(" ")} exited ${code}: ${stderr}${stdout}`);
    return stdout.trim();
  }

  async json(args) {
    return JSON.parse(await this.ok([...args, "--json"]));
  }

  /** Calls the admin API over its socket, which costs less than a command. */
  async admin(path, init) {
    return (await fetch(`http://walnut/api/walnut${path}`, { ...init, unix: `${this.root}/run/admin.sock` })).json();
  }

  token(site, sub = "alice") {
    return this.ok(["token", "--site", site, "--sub", sub]);
  }

  /** `through` is a command that the server is run by, such as prlimit. */
  async start(args = [], through = []) {
    const from = this.output.length;
    // A server that has had a proxy stays on the second server.
    const proxied = ON_SECOND_SERVER && join(this.root, "sites/second-server.test.yml");
    if (proxied) this.write({ "sites/second-server.test.yml": "proxy: unix:/nowhere" });
    const child = Bun.spawn([...through, this.binary, "serve", ...args], { env: this.env, stderr: "pipe" });
    this.process = child;
    atEnd(() => child.kill("SIGKILL") ?? child.exited);
    for (const stream of [child.stdout, child.stderr]) {
      stream
        .pipeThrough(new TextDecoderStream())
        .pipeTo(new WritableStream({ write: (text) => void (this.output += text) }));
    }
    await until(() => this.output.includes("is serving", from) || child.exitCode !== null, "Walnut to start");
    if (child.exitCode !== null) throw new Error(`Walnut did not start: ${this.output.slice(from)}`);
    if (proxied) {
      rmSync(proxied);
      await until(async () => !JSON.stringify(await this.admin("/sites")).includes("second-server.test"));
    }
    return this;
  }

  stop(signal = "SIGTERM") {
    this.process.kill(signal);
    return this.process.exited;
  }

  logged(text) {
    return until(() => this.output.includes(text), `"${text}" in the log`).catch((error) => {
      throw new Error(`${error.message}:\n${this.output}`);
    });
  }

  /** Waits until every name, and at least these, has a certificate. */
  certified(...names) {
    return until(async () => {
      const list = await this.admin("/certificates").catch(() => this.json(["cert", "list"]));
      const ready = list.every(({ state }) => state === "ready");
      if (ready && names.every((name) => list.some((row) => row.name === name))) return true;
      throw new Error(JSON.stringify(list));
    }, "certificates");
  }

  origin(host) {
    return `https://${host}:${this.httpsPort}`;
  }

  /** Like fetch, for any host name, verifying certificates against `this.ca`. `token` and `json` are shorthands. */
  fetch(url, { token, json, headers, ...init } = {}) {
    const { protocol, hostname, pathname, search } = new URL(url);
    const port = protocol === "https:" ? this.httpsPort : this.httpPort;
    return fetch(`${protocol}//127.0.0.1:${port}${pathname}${search}`, {
      redirect: "manual",
      tls: { serverName: hostname, ca: this.ca },
      ...(json !== undefined && { method: "POST", body: JSON.stringify(json) }),
      ...init,
      headers: {
        host: `${hostname}:${port}`,
        ...(token && { authorization: `Bearer ${token}` }),
        ...(json !== undefined && { "content-type": "application/json" }),
        ...headers,
      },
    });
  }

  /** Runs curl for a URL of any host name. */
  curl(url, flags = [], options = {}) {
    const { hostname, pathname, search } = new URL(url);
    const ca = join(tempFolder({ "ca.pem": this.ca }), "ca.pem");
    const route = ["--noproxy", "*", "--resolve", `${hostname}:${this.httpsPort}:127.0.0.1`, "--cacert", ca];
    return run(["curl", "-sS", ...route, ...flags, this.origin(hostname) + pathname + search], options);
  }

  /** Resolves with an open TLS socket. */
  handshake(servername, options = {}) {
    return new Promise((resolve, reject) => {
      const socket = connect({ host: "127.0.0.1", port: this.httpsPort, servername, ca: this.ca, ...options }, () =>
        resolve(socket),
      );
      socket.on("error", reject);
      atEnd(() => socket.destroy());
    });
  }

  /** Sends a request line and headers exactly as given, which fetch would tidy. Resolves with the whole reply. */
  async raw(servername, ...lines) {
    const socket = await this.handshake(servername);
    socket.write([...lines, "Connection: close", "", ""].join("\r\n"));
    let reply = "";
    for await (const chunk of socket) reply += chunk;
    return reply;
  }
}

/** A running Walnut that is set up for a private domain, with every certificate from its local CA in place. */
export async function readyWalnut({ domain = "example.test", args, ...options } = {}) {
  const walnut = new Walnut(options);
  await walnut.ok(["setup", "--domain", domain]);
  walnut.ca = await walnut.ok(["cert", "root"]);
  await walnut.start(args);
  await walnut.certified();
  return walnut;
}

/** A refusal as `401 E_NO_TOKEN`. */
export async function refusal(pending) {
  const reply = await pending;
  const text = await reply.text();
  return `${reply.status} ${text.startsWith('{"error"') ? JSON.parse(text).error.code : text}`;
}
