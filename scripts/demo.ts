// Serves examples/ over HTTPS with the local CA, beside a mail server that prints what it is sent.
import { existsSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join, relative, resolve } from "node:path";
import PostalMime from "postal-mime";
import { SMTPServer } from "smtp-server";

const [DOMAIN, LOOPBACK] = ["walnut.localhost", "127.0.0.1"];
// The page loads from the first three, so a browser must trust them before it opens the site.
const HOSTS = [`cloud.${DOMAIN}`, `api.${DOMAIN}`, `assets.${DOMAIN}`, DOMAIN];
const root = resolve(process.env.DEMO_DATA ?? "dist/demo");
const port = process.env.WALNUT_HTTPS_PORT ?? "8443";
const env = {
  WALNUT_ROOT: root,
  WALNUT_LISTEN: LOOPBACK,
  WALNUT_HTTP_PORT: process.env.WALNUT_HTTP_PORT ?? "8080",
  WALNUT_HTTPS_PORT: port,
  WALNUT_ACCESS_LOG: "false",
};

function walnut(...args: string[]): string {
  const { stdout, stderr, success } = Bun.spawnSync(["dist/walnut", ...args], { env });
  if (success) return stdout.toString().trim();
  console.error(stderr.toString().trim());
  process.exit(1);
}

/** Gives the server's URL. */
async function startMailPrinter(): Promise<string> {
  const smtp = new SMTPServer({
    disabledCommands: ["AUTH", "STARTTLS"],
    disableReverseLookup: true,
    async onData(stream, _session, done) {
      const { to, subject, text = "" } = await PostalMime.parse(Buffer.concat(await Array.fromAsync(stream)));
      const mail = `Mail to ${to?.map(({ address }) => address).join(", ")}: ${subject}\n\n${text.trim()}`;
      console.log(`\n${mail.replace(/(?!\n)\p{Cc}/gu, "").replace(/^/gm, "  | ")}\n`);
      done();
    },
  }).on("error", (error) => console.error(error.message));
  await new Promise<void>((listening) => smtp.listen(0, LOOPBACK, listening));
  return `smtp://${LOOPBACK}:${(smtp.server.address() as AddressInfo).port}`;
}

async function prepareRoot(): Promise<void> {
  mkdirSync(root, { recursive: true });
  for (const folder of ["sites", "packages"]) {
    rmSync(join(root, folder), { force: true });
    symlinkSync(resolve("examples", folder), join(root, folder));
  }
  await Bun.write(join(root, "walnut.yml"), `mail: { url: "${await startMailPrinter()}", from: demo@${DOMAIN} }\n`);
  if (!existsSync(join(root, "walnut.db"))) walnut("setup", "--domain", DOMAIN);
}

async function untilCertified(host: string, ca: string): Promise<void> {
  const init = { headers: { host }, tls: { ca, serverName: host } };
  while (!(await fetch(`https://${LOOPBACK}:${port}/`, init).catch(() => undefined))) await Bun.sleep(100);
}

await prepareRoot();
const ca = walnut("cert", "root");
const caFile = relative(".", join(root, "local-ca.pem"));
await Bun.write(caFile, `${ca}\n`);

const server = Bun.spawn(["dist/walnut", "serve"], { env, stdout: "inherit" });
void server.exited.then(process.exit);
// Ctrl-C reaches the server by itself.
process.on("SIGINT", () => {}).on("SIGTERM", () => server.kill());
for (const host of HOSTS) await untilCertified(host, ca);

console.log(`
  Site       https://${DOMAIN}:${port}/
  Dashboard  ${walnut("login")}

Leave a note through the API:

  curl --cacert ${caFile} https://api.${DOMAIN}:${port}/api/notes@example.com/notes \\
    -H 'Content-Type: application/json' -d '{"text": "Hello"}' \\
    -H 'Authorization: Bearer ${walnut("token", "--site", DOMAIN, "--sub", "alice", "--ttl", "1d")}'

In a browser, first accept the certificate warning at each of these, or import ${caFile} as an authority:

${HOSTS.map((host) => `  https://${host}:${port}/`).join("\n")}

Two of them show only a JSON 404. At the last, sign in with any address.
Mail, with your code, is printed here. Ctrl-C stops the demo.
`);
