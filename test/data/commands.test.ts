import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { lacks, run, tempFolder, until } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { PROBE_FOLDER, probedWalnut } from "../harness/probed-walnut.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";

const ID = "probe@example.test";
const [HERE, THERE] = ["example.test", "other.test"];
const INDEXES = { members: [{ fields: ["email"], unique: true }], notes: [{ fields: ["text"], search: true }] };
const UNSHARE = ["unshare", "--map-root-user", "--mount"];
const cannotMount = () => lacks("unshare") || !Bun.spawnSync([...UNSHARE, "true"]).success;
const lines = (...values) => values.map((value) => `${JSON.stringify(value)}\n`).join("");
const parsed = (text) => text.split("\n").filter(Boolean).map(JSON.parse);
const numbered = (count, of) => Array.from({ length: count }, (_, n) => ({ id: `n${1e5 + n}`, ...of?.(n) }));
const member = (id, email) => ({ collection: "members", document: { id, email } });

for (const engine of ["SQLite", "PostgreSQL"]) {
  describe.skipIf(engine !== "SQLite" && lacksPostgres())(engine, () => {
    // What the engine has no part in is tried once.
    const onSqlite = engine === "SQLite" ? test : Object.assign(() => {}, { each: () => () => {} });
    let walnut, issuer, ada, bob;
    const data = (args, site = HERE) => ["data", ...args, "--site", site, "--package", ID];
    const socket = (path, init) =>
      fetch(`http://walnut/api/walnut${path}`, { ...init, unix: `${walnut.root}/run/admin.sock` });
    const exported = async (site = HERE) => (await socket(`/data/${site}/${ID}/export`)).text();
    const imported = (body, query = "", site = HERE) =>
      walnut.admin(`/data/${site}/${ID}/import?${query}`, { method: "POST", body });
    async function as(token, code, site = HERE) {
      const path = `https://api.${site}/api/${ID}/${token ? "" : "public/"}run`;
      const outcome = await (await walnut.fetch(path, { token, json: { code } })).json();
      return outcome.error ?? outcome.value;
    }

    beforeAll(async () => {
      const smtp = await startSmtp();
      const env = engine === "SQLite" ? {} : { WALNUT_DATABASE: await (await startPostgres()).database() };
      const here = { allow: ["data"], data: { quota: "2MB" } };
      ({ walnut } = await probedWalnut({
        here,
        manifest: { indexes: INDEXES },
        env,
        files: { "walnut.yml": smtp.yaml },
      }));
      issuer = issuerOf(walnut, smtp);
      [ada, bob] = [await issuer.signIn("ada@example.org"), await issuer.signIn("bob@example.org")];
      for (const [{ access_token }, text] of [
        [ada, "Ada's"],
        [bob, "Bob's"],
      ]) {
        const code = `await env.data.personal("notes").create({ id: "mine", text: "${text} secret" });
          await env.data.preferences.set({ theme: "${text}" });`;
        expect(await as(access_token, code)).toBeUndefined();
      }
    });

    test("what put stores is in the package's indexes, and what remove deletes is not", async () => {
      const search = 'return env.data.collection("notes").find({ "text matches": "creme" })';
      const note = { id: "../a b", text: "Crème \u009b31m" };
      expect(await walnut.ok(data(["put", "notes", JSON.stringify(note)]))).toBe("Added ../a b in notes.");
      expect(await as(null, search)).toEqual([note]);
      const printed = await walnut.ok(data(["get", "notes", note.id]));
      expect([JSON.parse(printed), printed.includes("\u009b")]).toEqual([note, false]);
      await walnut.ok(data(["remove", "notes", note.id]));
      expect(await as(null, search)).toEqual([]);
    });

    test("list shows the collections, and each user's personal documents", async () => {
      await imported(lines({ id: "shared", text: "no secret" }, member("x").document), "into=notes");
      expect(await walnut.ok(data(["list"]))).toMatch(/of 2 MB.*notes +4 +2/s);
      const found = await walnut.json(data(["list", "notes", "--search", "SECR"]));
      expect(found.map(({ email = "shared" }) => email).sort()).toEqual([
        "ada@example.org",
        "bob@example.org",
        "shared",
      ]);
      const hers = await walnut.ok(data(["list", "notes", "--user", "Ada@example.org"]));
      expect(hers.split("\n").slice(1)).toEqual([`mine  ada@example.org  {"text":"Ada's secret"}`]);
    });

    test("pages cross from one user's collection to the next, and miss nothing", async () => {
      const seen = [];
      for (let after = ""; after !== null; ) {
        const page = await walnut.admin(`/data/${HERE}/${ID}/documents?collection=notes&limit=1&after=${after}`);
        seen.push(...page.items.map(({ id }) => id));
        after = page.next;
      }
      expect(seen).toEqual(["mine", "mine", "shared", "x"]);
    });

    test("an export, imported elsewhere, exports the same", async () => {
      await imported(lines(member("a", "a@x"), ...numbered(250).map((document) => ({ collection: "many", document }))));
      const text = await walnut.ok(data(["export"]));
      expect(parsed(text).filter(({ preferences }) => preferences)).toHaveLength(2);
      const file = join(tempFolder({ "all.jsonl": text }), "all.jsonl");
      expect(await walnut.ok(data(["import", file], THERE))).toContain("Added 257 documents and replaced 0");
      expect(await exported(THERE)).toBe(`${text}\n`);
      expect(await as(null, 'await env.data.collection("members").create({ email: "a@x" })', THERE)).toBe(
        "E_DUPLICATE",
      );
    });

    const good = (collection) => lines(...numbered(201).map((document) => ({ collection, document })));
    const big = (id) => ({ collection: "big", document: { id, text: "x".repeat(1_100_000) } });
    const BAD = [
      ["cut short", '{"collection": "c", "docu', /^line 202: it is not valid JSON/],
      ["a misspelt key", lines({ collection: "c", documnet: {} }), /^line 202: .*did you mean "document"/],
      ["a bare document", lines({ text: "x" }), /^line 202: .*--into/],
      ["a list", "[{}]", /^line 202: .*jq -c/],
      ["an id that is a number", lines(member(7)), /^line 202: id must be text/],
      ["a 64-bit number", '{"collection":"c","document":{"n":9007199254740993}}', /^line 202: "n" has a number/],
      ["Windows-1252", Buffer.from('\n{"é":1}', "latin1"), /^line 203: this is not UTF-8/],
      ["an id twice", lines(member("b"), member("b")), /^line 203: line 202 has the same id/],
      ["a unique value twice", lines(member("b", "b@x"), member("c", "b@x")), /^line 203: line 202 .* email/],
      ["a unique value that is stored", lines(member("b", "a@x")), /^line 202: the stored document "a"/],
      ["a stranger's", lines({ ...member("b"), user: "eve@example.org" }), /^line 202: eve@example.org has never/],
      ["past the quota", lines(big("a"), big("b")), /^line 203: .*data\.quota/],
      ["endless", "x".repeat(9_000_000), /^line 202: it is longer than the limit/],
    ];
    test.each(engine === "SQLite" ? BAD : BAD.slice(9, 12))(
      "a bad line is named, and nothing is changed: %s",
      async (name, bad, message) => {
        const before = await exported();
        expect((await imported(new Blob([good(name), bad]))).error.message).toMatch(message);
        expect(await exported()).toBe(before);
        expect(readdirSync(join(walnut.root, "run")).filter((name) => name.startsWith(".incoming"))).toEqual([]);
      },
    );

    test("an import that fails while it writes is undone", async () => {
      const { readable, writable } = new TransformStream();
      const [body, reply] = [writable.getWriter(), imported(readable)];
      void body.write(Buffer.from(lines(member("a", "new@x"), member("b", "a@x")) + good("undone")));
      // By now the import has read how much of the quota is left.
      await until(() => readdirSync(join(walnut.root, "run")).some((name) => name.startsWith(".incoming")));
      await as(null, 'await env.data.collection("big").create({ id: "rival", text: "x".repeat(1_100_000) })');
      const before = await exported();
      void body.write(Buffer.from(lines(big("a"))));
      void body.close();
      expect((await reply).error.message).toMatch(/data\.quota.*Nothing was imported/);
      expect(await exported()).toBe(before);
      await as(null, 'await env.data.collection("big").destroy("rival")');
    });

    test("an import may hand a unique value on", async () => {
      expect(await imported(lines(member("a", "new@x"), member("b", "a@x")))).toEqual({ added: 1, replaced: 1 });
    });

    const saved = '{"id":"1","text":"é😀"}\n\n{"id":"2"}';
    onSqlite.each([
      ["a byte-order mark and CRLF", `\ufeff${saved.replaceAll("\n", "\r\n")}\r\n`],
      ["CR", saved.replaceAll("\n", "\r")],
      ["UTF-16", Buffer.from(`\ufeff${saved}`, "utf16le")],
    ])("a file saved with %s imports the same", async (name, body) => {
      await imported(body, `into=${name}`);
      expect(await as(null, `return env.data.collection("${name}").find()`)).toEqual(parsed(saved));
    });

    onSqlite("a search goes on past what one reply may read", async () => {
      await imported(lines(...numbered(5100, (n) => ({ n }))), "into=long");
      const found = await walnut.json(data(["list", "long", "--where", '{"n >": 5098}']));
      expect(found.map(({ document }) => document.n)).toEqual([5099]);
    });

    onSqlite.each([
      [["data", "list", "notes"], "give --package, one of beside@example.test, probe@example.test"],
      [["data", "export", "--site", "exmple.test"], 'did you mean "example.test"'],
      [data(["export", "ntes"]), 'did you mean "notes"'],
      [data(["import", "/dev/null"]), "the file is empty"],
      [data(["remove", "notes", "mine"]), "name its user"],
      [data(["put", "members", '{"email": "a@x"}']), "the same email"],
    ])("a mistake is explained: %j", async (args, words) => {
      expect(await walnut.cli(args)).toMatchObject({ stdout: "", stderr: expect.stringContaining(words) });
    });

    test("user export has all of one person's data, and purge deletes just that", async () => {
      const [{ person }, ...hers] = parsed(await walnut.ok(["user", "export", "ada@example.org"]));
      expect(person.email).toBe("ada@example.org");
      expect(hers.map(({ site, document, preferences }) => [site, document?.text ?? preferences.theme])).toEqual(
        [HERE, THERE].flatMap((site) => [
          [site, "Ada's secret"],
          [site, "Ada's"],
        ]),
      );
      const others = async (site) => parsed(await exported(site)).filter(({ user }) => user !== hers[0].user);
      const kept = [await others(HERE), await others(THERE)];
      expect(await walnut.ok(["user", "remove", "ada@example.org", "--purge"])).toContain("with 4 documents");
      expect([parsed(await exported(HERE)), parsed(await exported(THERE))]).toEqual(kept);
      expect((await walnut.admin("/users")).map(({ email }) => email)).toEqual(["bob@example.org"]);
      expect([(await issuer.me(ada.access_token)).status, (await issuer.me(bob.access_token)).status]).toEqual([
        401, 200,
      ]);
    });

    const onOwnDisk = engine === "SQLite" ? test.skipIf(cannotMount()) : onSqlite;
    onOwnDisk("an import that the disk has no room for is refused whole", async () => {
      const file = lines(...numbered(450, () => ({ text: "x".repeat(4000) })));
      const [disk, cwd] = [tempFolder(), tempFolder({ "big.jsonl": file })];
      const command = (...args) => [walnut.binary, ...data(args, THERE)].join(" ");
      const script = `mount -t tmpfs -o size=4m,mode=700 none ${disk}
        cp -r ${walnut.root}/packages ${walnut.root}/sites ${disk}; ${walnut.binary} setup --domain ${HERE} >&2
        ${command("import", "big.jsonl", "--into", "big")}; ${command("export")}`;
      const env = { ...walnut.env, WALNUT_ROOT: disk };
      const { stdout, stderr } = await run([...UNSHARE, "sh", "-c", script], { env, cwd });
      expect(stderr).toMatch(/needs about .* free.*Nothing was imported/);
      expect(stdout).toBe("");
    });

    onSqlite("the data can be read with the server stopped and the package broken", async () => {
      const before = await exported();
      await walnut.stop();
      walnut.write({ [`${PROBE_FOLDER}/package.json`]: "{" });
      expect(`${await walnut.ok(data(["export"]))}\n`).toBe(before);
      expect((await walnut.cli(data(["put", "notes", "{}"]))).stderr).toContain("package.json is not valid JSON");
    });
  });
}
