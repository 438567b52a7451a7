// The real programs that people move in from, each against pebble.
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { PROJECT, run, tempFolder, writeFiles } from "./basics.ts";

async function succeed(command, options) {
  const { code, stdout, stderr } = await run(command, options);
  if (code !== 0) throw new Error(`${command[0]} exited ${code}: ${stdout}${stderr}`);
}

/** Runs certbot, and returns what would be /etc/letsencrypt. Pebble validates at `httpPort`. */
export async function certbotTree(pebble, httpPort, names) {
  const [tree, work] = [tempFolder(), tempFolder()];
  const flags = `certonly -n --agree-tos -m me@example.com --no-eff-email --standalone --http-01-address 127.0.0.1
    --http-01-port ${httpPort} --server ${pebble.env.WALNUT_ACME_DIRECTORY} -d ${names.join()}
    --config-dir ${tree} --work-dir ${work} --logs-dir ${work}`;
  const env = { PATH: process.env.PATH, REQUESTS_CA_BUNDLE: pebble.env.WALNUT_CA_FILE };
  await succeed(["certbot", ...flags.split(/\s+/)], { env });
  return tree;
}

// Left alone, Greenlock signs its user up with its authors, looks up their MX records, and asks for each name itself.
const GREENLOCK = `
require(process.env.SHIM).allowSettingRequestHeaders();
require("@root/acme/maintainers.js").init = () => {};
require("@root/greenlock/utils.js")._validMx = async () => {};
for (const client of [require("node:http"), require("node:https")]) {
  const { request } = client;
  client.request = (options, ...rest) => {
    if (options.hostname !== "127.0.0.1") throw new Error("not loopback: " + options.hostname);
    return request(options, ...rest);
  };
}
// It polls by sending a challenge or a CSR again, which pebble refuses, so a repeat becomes a look-up.
const wire = require("@root/acme/utils.js");
const [{ _jwsRequest }, lookUps] = [wire, new Map()];
wire._jwsRequest = async (me, options) => {
  const url = lookUps.get(options.url);
  const reply = await _jwsRequest(me, url ? { ...options, url, payload: Buffer.alloc(0) } : options);
  if (!url && /chalZ|finalize/.test(options.url)) lookUps.set(options.url, reply.headers.location ?? options.url);
  return reply;
};
const ACME = require("@root/acme");
const { create } = ACME;
ACME.create = (options) => create({ ...options, skipChallengeTest: true, skipDryRun: true, retryPoll: 500 });
ACME._wait = () => Bun.sleep(50);

const { site, directoryUrl, httpPort } = JSON.parse(process.argv[2]);
const greenlock = require("@root/greenlock").create({
  packageRoot: __dirname, configDir: "./greenlock.d", maintainerEmail: "me@example.com", directoryUrl, renew: false,
  notify: (event, details) => event === "error" && console.error(details),
});
Bun.serve({ hostname: "127.0.0.1", port: httpPort, async fetch({ url }) {
  const { hostname, pathname } = new URL(url);
  const answer = await greenlock.challenges.get({ type: "http-01", servername: hostname, token: pathname.split("/").pop() });
  return new Response(answer?.keyAuthorization);
} });
(async () => {
  await greenlock.manager.defaults({ agreeToTerms: true, subscriberEmail: "me@example.com", directoryUrl, serverKeyType: "EC-P256" });
  await greenlock.manager.add(site);
  process.exit((await greenlock.get({ servername: site.subject }))?.pems ? 0 : 1);
})();`;

/** Has Greenlock make `greenlock.d` in `folder`, as it does for RosterServer. */
export async function addGreenlock(folder, pebble, httpPort, site) {
  const home = tempFolder({ "package.json": '{ "name": "old", "version": "1.0.0" }' });
  writeFiles(home, { "server.js": GREENLOCK });
  writeFiles(folder, { "greenlock.d/config.json": "{}" });
  symlinkSync(join(PROJECT, "node_modules"), join(home, "node_modules"));
  symlinkSync(join(folder, "greenlock.d"), join(home, "greenlock.d"));
  const { WALNUT_ACME_DIRECTORY: directoryUrl, WALNUT_CA_FILE: NODE_EXTRA_CA_CERTS } = pebble.env;
  await succeed([process.execPath, "server.js", JSON.stringify({ site, directoryUrl, httpPort })], {
    cwd: home,
    env: { HOME: home, NODE_EXTRA_CA_CERTS, SHIM: join(PROJECT, "internal/base/net/node-requests.ts") },
  });
}
