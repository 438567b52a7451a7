import { beforeAll, describe, expect, test } from "bun:test";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { validate } from "../../internal/base/validate.ts";
import { optionsSchema } from "../../internal/config/options-file.ts";
import { lacks, tempFolder, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";

const NAME = "mail.example.com";
const FILES = ["cert.pem", "chain.pem", "fullchain.pem", "privkey.pem"];

test.each([
  ["[{ name: a.org, to: tls }, { name: b.org, to: ./tls/ }]", "two entries with one folder"],
  ["[{ name: a.org, to: ~/tls }]", "write the whole path"],
  ["[{ name: a.org }]", "cert-exports.0.to is required"],
  ["[{ name: 'a b', to: tls }]", "cert-exports.0.name"],
])("the mistake in %s is named", (text, message) => {
  expect(() => validate(optionsSchema, { "cert-exports": Bun.YAML.parse(text) })).toThrow(message);
});

describe.skipIf(lacks("pebble"))("cert-exports", () => {
  const to = join(tempFolder(), "mail/tls");
  const entry = { name: NAME, to, run: `echo "$# $(openssl x509 -noout -serial -in ${to}/cert.pem)" >> runs` };
  let walnut;

  const read = (file) => readFileSync(join(to, file), "utf8");
  const runs = () => readFileSync(join(walnut.root, "runs"), "utf8").trim().split("\n");
  const lineFor = async () => `0 serial=${(await walnut.served(NAME)).serialNumber}`;
  const ranFor = (line) => until(() => runs().includes(line) && readdirSync(to).length === FILES.length);
  const concern = () =>
    until(async () =>
      (await walnut.admin("/status")).attention.find(({ message }) => message.includes("the export of")),
    );

  beforeAll(async () => {
    walnut = await CertifiedWalnut.create({ files: { "walnut.yml": JSON.stringify({ "cert-exports": [entry] }) } });
    await walnut.start();
  });

  test("a name that no site has is ordered and written, and `run` follows each change once", async () => {
    await walnut.reaches(NAME, "ready");
    const first = await lineFor();
    await ranFor(first);
    expect(readdirSync(to).sort()).toEqual(FILES);
    expect(statSync(join(to, "privkey.pem")).mode & 0o777).toBe(0o600);
    await walnut.stop();
    await walnut.start();
    await walnut.renew(NAME);
    const second = await lineFor();
    await ranFor(second);
    expect(runs()).toEqual([first, second]);
    expect(new X509Certificate(read("fullchain.pem")).checkPrivateKey(createPrivateKey(read("privkey.pem")))).toBe(
      true,
    );
    expect(await walnut.ok(["cert", "list"])).toContain(`exports to ${to}`);
  });

  test("a `run` that fails shows in status, and is still owed after a crash", async () => {
    await walnut.configure({ "cert-exports": [{ ...entry, run: "echo no such service >&2; exit 3" }] });
    await walnut.renew(NAME);
    await concern();
    expect((await walnut.cli(["status"])).stdout).toContain("exited with 3: no such service");
    await walnut.stop("SIGKILL");
    walnut.write({ "walnut.yml": JSON.stringify({ "cert-exports": [entry] }) });
    await walnut.start();
    await ranFor(await lineFor());
    expect((await walnut.statusOf(NAME)).exports).toEqual([{ to }]);
  });

  test("a write that fails leaves the old set whole, and a link in the folder is not followed", async () => {
    const before = FILES.map(read);
    const obstacle = join(to, ".fullchain.pem.walnut-new");
    mkdirSync(obstacle);
    await walnut.renew(NAME);
    expect((await concern()).message).toContain(`cannot write to ${to}`);
    expect(FILES.map(read)).toEqual(before);

    const elsewhere = join(tempFolder({ stolen: "" }), "stolen");
    rmSync(join(to, "privkey.pem"));
    symlinkSync(elsewhere, join(to, "privkey.pem"));
    rmSync(obstacle, { recursive: true });
    await walnut.configure({ "cert-exports": [entry] });
    await ranFor(await lineFor());
    expect([readFileSync(elsewhere, "utf8"), read("privkey.pem")]).toEqual([
      "",
      expect.stringContaining("PRIVATE KEY"),
    ]);
  });

  test("a site that comes later cannot serve the key's folder", async () => {
    walnut.write({ "sites/mail.test.yml": `pages: ${join(to, "..")}` });
    await walnut.logged(`holds the exported key ${join(to, "privkey.pem")}`);
    expect(await walnut.statusOf("mail.test")).toBeUndefined();
    rmSync(join(walnut.root, "sites/mail.test.yml"));
  });

  test("of two spellings of one folder, the second is refused", async () => {
    await walnut.configure({
      "cert-exports": [
        { name: NAME, to: "tls" },
        { name: "example.test", to: join(walnut.root, "tls") },
      ],
    });
    expect((await concern()).message).toContain(`has the certificate of ${NAME}`);
    expect(readFileSync(join(walnut.root, "tls/cert.pem"), "utf8")).toBe(read("cert.pem"));
  });

  test("a folder that a site serves gets no key", async () => {
    await walnut.configure({ "cert-exports": [{ name: NAME, to: "sites/example.test/tls" }] });
    expect((await concern()).message).toContain("could be published");
    expect(existsSync(join(walnut.root, "sites/example.test/tls"))).toBe(false);
  });
});
