import { beforeAll, describe, expect, test } from "bun:test";
import { generateKeyPairSync } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { folderStamp } from "../../internal/base/disk/folder-stamp.ts";
import { atEnd, lacks, run, tempFolder, until, writeFiles } from "../harness/basics.ts";
import { withPebble } from "../harness/pebble.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

const summary = ({ items }) => items.map(({ result, kind, name }) => `${result} ${kind} ${name}`);
const text = async (walnut, url, init) => (await walnut.fetch(url, init)).text();

/** A self-signed certificate, as `privkey.pem` and `fullchain.pem` in `folder`. `from` and `to` are days from now. */
async function certificate(folder, names, [from, to] = [-1, 60], crl = undefined) {
  const date = (days) => new Date(Date.now() + days * 86_400_000).toISOString().replace(/[-:T]|\.\d+/g, "");
  const cwd = tempFolder({
    index: "",
    config:
      "[ca]\ndefault_ca=c\n[c]\ndatabase=index\nserial=serial\npolicy=p\ncopy_extensions=copy\ndefault_md=sha256\n[p]\nCN=supplied",
  });
  const openssl = (line) => run(["openssl", ...line.split(" ")], { cwd });
  const altNames = names.map((name) => `DNS:${name}`).join();
  await openssl(
    `req -new -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out csr -subj /CN=old -addext subjectAltName=${altNames}${crl ? ` -addext crlDistributionPoints=URI:${crl.url}` : ""}`,
  );
  await openssl(
    `ca -batch -config config -selfsign -rand_serial -keyfile key -in csr -outdir . -out cert -startdate ${date(from)} -enddate ${date(to)}`,
  );
  if (crl?.revoke) {
    await openssl("ca -config config -keyfile key -cert cert -revoke cert");
    await openssl("ca -config config -keyfile key -cert cert -gencrl -crldays 1 -out crl.pem");
    await openssl(`crl -in crl.pem -outform der -out ${crl.revoke}`);
  }
  const read = (name) => readFileSync(join(cwd, name), "utf8");
  return { [`${folder}/privkey.pem`]: read("key"), [`${folder}/fullchain.pem`]: read("cert") };
}

describe.skipIf(lacks("openssl"))("certbot", () => {
  test("the longest-lasting certificate serves at once, and one bad folder stops no other", async () => {
    const lasting = await certificate("archive/a.test", ["a.test"], [-1, 80]);
    const other = await certificate("live/mixed.test", ["mixed.test"]);
    const source = tempFolder({
      "live/README": "certbot's own",
      ...lasting,
      ...(await certificate("live/a.test-0001", ["a.test"])),
      ...(await certificate("live/gone.test", ["gone.test"], [-100, -10])),
      ...(await certificate("live/idle.test", ["idle.test"])),
      ...other,
      "live/mixed.test/privkey.pem": lasting["archive/a.test/privkey.pem"],
    });
    mkdirSync(join(source, "live/a.test"));
    for (const name of ["privkey.pem", "fullchain.pem"])
      symlinkSync(`../../archive/a.test/${name}`, join(source, "live/a.test", name));
    const walnut = await readyWalnut({ domain: "a.test" });

    const { code, stdout } = await walnut.cli(["import", source, "--json"]);
    expect([code, JSON.parse(stdout)]).toMatchObject([
      1,
      {
        formats: ["certbot"],
        notes: [
          expect.stringContaining("live/gone.test: the certificate expired"),
          expect.stringContaining("No site uses the certificate of idle.test"),
        ],
        problems: ["live/mixed.test: the key does not match the certificate"],
      },
    ]);
    walnut.ca = lasting["archive/a.test/fullchain.pem"];
    expect(await text(walnut, "https://a.test/")).toContain("a.test is live");
  });
});

describe.skipIf(lacks("openssl"))("what is left behind is named", () => {
  const dryRun = (source) => new Walnut().json(["import", source, "--dry-run"]);
  const noting = (...texts) => expect.arrayContaining(texts.map((text) => expect.stringContaining(text)));

  test("certificates that are revoked, or from a staging CA", async () => {
    const list = join(tempFolder(), "crl");
    const server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response(Bun.file(list)) });
    atEnd(() => server.stop(true));
    const report = await dryRun(
      tempFolder({
        ...(await certificate("live/good", ["good.test"], undefined, { url: server.url })),
        ...(await certificate("live/revoked", ["revoked.test"], undefined, { url: server.url, revoke: list })),
        ...(await certificate("live/trial", ["trial.test"])),
        ...(await certificate("staging/greenlocks", ["greenlocks.test"])),
        "renewal/trial.conf": "[renewalparams]\nserver = https://acme-staging-v02.api.letsencrypt.org/directory\n",
      }),
    );
    expect(summary(report)).toEqual(["found certificate good.test"]);
    expect(report.notes).toEqual(
      noting(
        "live/revoked: its CA has revoked",
        "live/trial: it is from a staging",
        "staging/greenlocks: it is from a staging",
      ),
    );
  });

  test("folders whose source would be published, and code that an app loses", async () => {
    const handler = "module.exports = (httpsServer) => require('./routes');";
    const report = await dryRun(
      tempFolder({
        "www/shop.test/app.js": handler,
        "www/beside.test/app.js": handler,
        "www/beside.test/index.html": "",
        "www/thin.test/app.js": "module.exports = require('./lib/site');",
        "www/thin.test/lib/site.js": "module.exports = () => (req, res) => res.end();",
        "www/thin.test/index.html": "",
        "www/typed.test/index.ts": "export default () => (req: Request, res: Response) => res.end();",
        "www/typed.test/index.html": "",
        "www/php.test/inc/config.php": "<?php",
        "www/php.test/index.html": "",
        "www/page.test.old/index.html": "",
        "www/raw.test/index.js": "export default { connection(socket, head) {} };",
        "www/page.test/vendor/pdf.js": "if (isNode) require('fs');",
        "www/page.test/app.js": "import './vendor/pdf.js'; document.title = 'a page';",
        "www/page.test/index.html": "",
        "www/app.test/index.js": 'require("../../lib/db.js");',
      }),
    );
    expect(summary(report)).toEqual(["found site app.test", "found site page.test", "found site raw.test"]);
    expect(report.notes).toEqual(
      noting(
        "shop.test: it has neither",
        "beside.test: app.js looks like",
        "thin.test: lib/site.js looks like",
        "php.test: inc/config.php looks like",
        "needs ../../lib/db.js",
        "page.test.old",
        "raw.test: it takes raw connections",
      ),
    );
  });

  test("certbot's hooks and DNS plugin, without their text, and a store that Greenlock keeps elsewhere", async () => {
    const { notes } = await dryRun(
      tempFolder({
        ...(await certificate("live/mail.test", ["mail.test"])),
        "renewal/mail.test.conf": "[renewalparams]\nauthenticator = dns-ovh\nrenew_hook = reload --token hunter2\n",
        "renewal-hooks/deploy/dovecot.sh": "",
        "greenlock.d/config.json": JSON.stringify({
          defaults: { store: { basePath: "~/.config/greenlock" } },
          sites: [],
        }),
      }),
    );
    expect(notes).toEqual(
      noting(
        "mail.test.conf: its renew_hook",
        "by dns-ovh",
        "deploy/dovecot.sh: ",
        "certificates in ~/.config/greenlock",
      ),
    );
    expect(notes.join()).not.toContain("hunter2");
  });

  test("an original package that cannot run, unused pages and a database, but not the installer's links", async () => {
    const source = tempFolder({
      "packages/pages/a@b.c/index.html": "",
      "packages/rest/needy@b.c/rest.js": 'require("bluebird"); require("express"); require("path");',
      "packages/rest/empty@b.c/README": "",
      "packages/pages/unused/index.html": "",
      "var/a.test.sqlite3": "",
      "var/sites/a.test": "a@b.c",
    });
    symlinkSync("../var/sites", join(source, "packages/sites"));
    expect((await dryRun(source)).notes).toEqual([
      expect.stringContaining("empty@b.c: it will not run: it has no index"),
      expect.stringContaining('"npm install bluebird"'),
      expect.stringContaining("packages/pages/unused: no site"),
      expect.stringContaining("var/a.test.sqlite3: "),
    ]);
  });

  test("Greenlock 3's other names, and a wildcard that cannot be renewed until its plugin comes along", async () => {
    const altnames = ["a.test", "api.a.test", "*.a.test"];
    const challenges = { "dns-01": { module: "acme-dns-01-mine", token: "hunter2", ttl: 5 } };
    const source = tempFolder({
      "manager.json": JSON.stringify({ challenges, sites: { "a.test": { subject: "a.test", altnames } } }),
      ...(await certificate("live/a.test", altnames)),
    });
    const options = { files: { "walnut.yml": "# mine\nkey-type: rsa\n" } };
    expect((await new Walnut(options).json(["import", source])).notes).toEqual(
      noting(
        "also had api.a.test, *.a.test",
        "no node_modules nearby has acme-dns-01-mine",
        "*.a.test cannot be renewed",
      ),
    );

    writeFiles(source, { "node_modules/acme-dns-01-mine/index.js": "exports.create = () => ({});" });
    const walnut = new Walnut(options);
    expect(await walnut.ok(["import", source])).not.toMatch(/cannot be renewed|hunter2/);
    const written = readFileSync(join(walnut.root, "walnut.yml"), "utf8");
    expect(written).toStartWith("# mine\nkey-type: rsa\n");
    expect(parse(written).dns).toEqual({
      provider: "module",
      module: "apps/node_modules/acme-dns-01-mine",
      options: { token: "secret:dns.token", ttl: 5 },
    });
    expect(summary(await walnut.json(["import", source]))).toContain("skipped option dns");
  });
});

describe.skipIf(lacks("openssl", "pebble"))("Greenlock", () => {
  const site = { subject: "example.org", altnames: ["example.org", "www.example.org", "example.net"] };

  test.each([
    [
      "a list",
      { defaults: { subscriberEmail: "me@example.com" }, sites: [site, { subject: "old.org", deletedAt: 1 }] },
    ],
    ["a map", { subscriberEmail: "me@example.com", sites: { "example.org": site } }],
  ])("sites as %s become sites with aliases", async (_, config) => {
    const source = tempFolder({ "config.json": `\ufeff${JSON.stringify(config, null, 2).replaceAll("\n", "\r\n")}` });
    const walnut = new Walnut();
    expect(await walnut.ok(["import", source])).toContain("walnut setup --email me@example.com");
    expect((await walnut.json(["site", "list"])).map(({ name }) => name)).toEqual(["example.org"]);
    expect(parse(readFileSync(join(walnut.root, "sites/example.org.yml"), "utf8"))).toEqual({
      aliases: ["example.net"],
    });
  });

  test("a certificate that is due is renewed on the imported account, and one that is not is kept", async () => {
    const walnut = new Walnut();
    const pebble = await withPebble(walnut);
    const directory = walnut.env.WALNUT_ACME_DIRECTORY;
    const keyPair = () => generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;
    const key = keyPair();
    const account = await registered(directory, walnut.env.WALNUT_CA_FILE, key);
    const accounts = `accounts/${directory.replace("https://", "")}`;
    const fresh = await certificate("live/fresh.example.org", ["fresh.example.org"]);
    const sites = [{ subject: "due.example.org" }, { subject: "fresh.example.org" }];
    const source = tempFolder({
      "config.json": JSON.stringify({ subscriberEmail: "me@example.com", sites }),
      [`${accounts}/another@example.com.json`]: JSON.stringify({
        privateKeyPem: keyPair().export({ type: "sec1", format: "pem" }),
      }),
      [`${accounts}/me@example.com.json`]: JSON.stringify({ privateKeyJwk: key.export({ format: "jwk" }) }),
      ...(await certificate("live/due.example.org", ["due.example.org"], [-85, 5])),
      ...fresh,
    });
    await walnut.ok(["import", source]);
    await walnut.ok(["setup", "--domain", "due.example.org", "--email", "me@example.com", "--agree-tos"]);
    await walnut.start();
    await until(() => walnut.handshake("due.example.org"), "a certificate from pebble");
    await walnut.certified();
    expect(await walnut.ok(["account", "show"])).toContain(account);
    const kept = await walnut.handshake("fresh.example.org", { ca: fresh["live/fresh.example.org/fullchain.pem"] });
    expect(kept.getPeerCertificate().issuer.CN).toBe("old");
    await pebble.stop();
  });

  /** Makes an account as the old server would have, and returns its URL. */
  async function registered(directoryUrl, caFile, key) {
    const { Client, axios } = await import("acme-client");
    axios.defaults.httpsAgent = new (await import("node:https")).Agent({ ca: readFileSync(caFile) });
    const client = new Client({ directoryUrl, accountKey: key.export({ type: "pkcs8", format: "pem" }) });
    await client.createAccount({ termsOfServiceAgreed: true });
    return client.getAccountUrl();
  }
});

describe("sites", () => {
  const app = (answer) => `(server) => (req, res) => res.end(${answer})`;
  const roster = tempFolder({
    "www/example.test/index.html": "imported",
    "www/Bücher.test/index.html": "books",
    "www/both.test/index.html": "the page",
    "www/both.test/index.js": `module.exports = ${app('require("word") + require("../shared/mark")')}`,
    "www/module.test/index.mjs": `export default ${app('"a module"')}`,
    "www/mine.test/index.html": "theirs",
    "www/shared/mark.js": 'module.exports = "!"',
    "node_modules/word/index.js": 'module.exports = "the app"',
  });
  const original = tempFolder({
    "packages/pages/com.example.blog/index.html": "blog",
    "packages/pages/plain/index.html": "plain",
    "packages/rest/com.example.hello/rest.js": `exports.create = (conf, deps, app) => {
      app.get("/public/config", (req, res) => app.handlePromise(req, res, req.getSiteConfig("com.example.hello"), "failed"));
      app.post("/mail", (req) => req.getSiteMailer());
    };`,
    "packages/rest/other@example.com/rest.js": "exports.create = () => {};",
    "var/sites/old.test": "\ufeffcom.example.blog\r\n",
    "var/sites/old.test~": "leftover",
    "packages/sites/old.test#plain": "plain\n",
    "etc/client-api-grants/old.test": "# other@example.com\r\ncom.example.hello # ours\r\n\r\nissuer@oauth3.org\r\n",
    "packages/client-api-grants/apis.test": "other@example.com",
    "var/old.test/config.json": JSON.stringify({
      "com.example.hello": { greeting: "Hi", apiKey: "hunter2", db: { password: "hunter3", port: 5 } },
      "mailgun.org": { auth: { pass: "hunter4" } },
    }),
  });
  let walnut;

  beforeAll(async () => {
    mkdirSync(join(original, "packages/pages/empty@example.com"));
    walnut = await readyWalnut({ files: { "sites/mine.test/index.html": "mine" } });
  });

  test("a dry run reports, and makes not even the root", async () => {
    const fresh = new Walnut({ root: join(tempFolder(), "root") });
    expect(summary(await fresh.json(["import", roster, "--dry-run"]))).toContain("found site both.test");
    expect(existsSync(fresh.root)).toBe(false);
  });

  test("RosterServer's replace the welcome page but no site, and an index.js makes an app", async () => {
    const before = folderStamp(roster);
    expect(summary(await walnut.json(["import", roster]))).toContain("skipped site mine.test");
    await walnut.certified("both.test");
    const hosts = ["example.test", "bücher.test", "both.test", "module.test", "mine.test"];
    const pages = await Promise.all(hosts.map((host) => text(walnut, `https://${host}/`)));
    expect(pages).toEqual(["imported", "books", "the app!", "a module", "mine"]);
    expect(await text(walnut, "https://both.test/index.js")).toBe("the app!");
    expect(folderStamp(roster)).toBe(before);
  });

  test("a second import changes nothing", async () => {
    const { items } = await walnut.json(["import", roster]);
    expect(new Set(items.map(({ result }) => result))).toEqual(new Set(["skipped"]));
  });

  test("the original Walnut's keep their pages, grants and config, and their keys become secrets", async () => {
    const before = folderStamp(original);
    const output = await walnut.ok(["import", original]);
    expect(output).toContain("packages/rest has no issuer@oauth3.org");
    await walnut.certified("api.old.test");
    expect([await text(walnut, "https://old.test/"), await text(walnut, "https://old.test/plain/")]).toEqual([
      "blog",
      "plain",
    ]);
    const config = await walnut.fetch("https://api.old.test/api/com.example.hello/public/config");
    expect(await config.json()).toEqual({ greeting: "Hi", db: { port: 5 } });
    const written = (name) => readFileSync(join(walnut.root, `sites/${name}.yml`), "utf8");
    expect(parse(written("old.test")).apis).toEqual({
      "com.example.hello": expect.objectContaining({ allow: ["data", "email"] }),
    });
    expect(parse(written("apis.test"))).toEqual({ apis: { "other@example.com": { allow: ["data"] } } });
    expect((await walnut.json(["secret", "list"])).map(({ name }) => name)).toEqual([
      "old.test.com.example.hello.apiKey",
      "old.test.com.example.hello.db.password",
      "old.test.mailgun.org.auth.pass",
    ]);
    expect(output + walnut.output + written("old.test")).not.toContain("hunter");
    expect(await walnut.ok(["check"])).toContain("no problems");
    expect(folderStamp(original)).toBe(before);
  });

  test("a file that cannot be read is named, and is not quoted", async () => {
    const source = tempFolder({
      "packages/pages/a@b.c/x": "",
      "var/sites/a.test": "a@b.c",
      "var/sites/b.test": "../..",
    });
    writeFiles(source, { "var/a.test/config.json": '{ "password": hunter2 }' });
    const { code, stdout } = await walnut.cli(["import", source, "--dry-run", "--json"]);
    const report = JSON.parse(stdout);
    expect([code, report.problems]).toEqual([
      1,
      ["var/sites/b.test: the file must hold one package's name", "var/a.test/config.json: the file is not valid JSON"],
    ]);
    expect(summary(report)).toEqual(["found package packages/pages/a@b.c"]);
  });

  test.each([
    ["nothing that is known", () => tempFolder({ "notes.txt": "" }), "nothing to import"],
    ["the root itself", () => walnut.root, "among the folders to import"],
  ])("a folder that is %s is refused", async (_, folder, cause) => {
    expect((await walnut.cli(["import", folder()])).stderr).toContain(cause);
  });
});
