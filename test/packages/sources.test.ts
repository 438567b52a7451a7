import { beforeAll, describe, expect, test } from "bun:test";
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { lacks, PROJECT, run, tempFolder, until, writeFiles } from "../harness/basics.ts";
import { counterPackage, INDEX, startStaticHost } from "../harness/publisher.ts";
import { Walnut } from "../harness/walnut.ts";

const within = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text]));

describe.skipIf(lacks("openssl", "zip", "git"))("installing", () => {
  let host, walnut, digest;
  const install = (...args) => walnut.ok(["package", "install", ...args]);
  const complaint = async (...args) => (await walnut.cli(["package", ...args])).stderr;
  const listed = async (id) => (await walnut.admin("/packages")).find((row) => row.id === id);
  const setIndex = (index) => writeFiles(host.folder, { [INDEX]: `\ufeff${JSON.stringify(index)}` });
  const byName = (name, ...flags) => [name, "--from", host.origin, "--allow-unsigned", ...flags];

  beforeAll(async () => {
    host = await startStaticHost();
    walnut = new Walnut({ env: { WALNUT_CA_FILE: host.caFile, WALNUT_DEPLOY_LIMIT: "1MB" } });
    const cwd = tempFolder(within("hello-1.0.0", counterPackage("1.0.0")));
    await run(["zip", "-r", join(host.folder, "hello-1.0.0.zip"), "hello-1.0.0"], { cwd });
    digest = createHash("sha256")
      .update(readFileSync(join(host.folder, "hello-1.0.0.zip")))
      .digest("hex");
  });

  test("a folder installs under its own name, without its hidden files, and none of its scripts or code runs", async () => {
    const marker = join(tempFolder(), "ran");
    const scripts = { preinstall: `touch ${marker}`, postinstall: `touch ${marker}` };
    const code = `import { writeFileSync } from "node:fs"; writeFileSync("${marker}", "");`;
    const files = { "package.json": JSON.stringify({ scripts }), "index.js": code, ".env": "x" };
    await install(join(tempFolder(within("com.example.old", files)), "com.example.old"));
    expect(readdirSync(join(walnut.root, "packages/rest/com.example.old")).sort()).toEqual([
      "index.js",
      "package.json",
    ]);
    expect(existsSync(marker)).toBe(false);
    expect(await complaint("update", "com.example.old")).toContain("has no name or URL to update from");
    // So far the server was down. Commands cost less with one.
    await walnut.start();
  });

  test.each([
    ["dependencies", true],
    ["devDependencies", false],
  ])("node_modules for %s comes along: %p", async (kind, comes) => {
    const files = {
      "package.json": JSON.stringify({ [kind]: { a: "1" } }),
      "index.js": "",
      "node_modules/.pnpm/a/index.js": "",
    };
    await install(tempFolder(files), "--as", "deps@a.test");
    expect(existsSync(join(walnut.root, "packages/rest/deps@a.test/node_modules/.pnpm/a/index.js"))).toBe(comes);
  });

  test("a package can be a static app, or have both parts; a part that is dropped goes", async () => {
    await install(join(PROJECT, "examples/packages/pages/notes@example.com"));
    expect((await listed("notes@example.com")).parts).toEqual(["pages"]);
    await install(
      tempFolder({ ...within("rest", counterPackage("2.0.0")), "pages/index.html": "" }),
      "--as",
      "both@a.test",
    );
    expect(await listed("both@a.test")).toMatchObject({ parts: ["rest", "pages"], version: "2.0.0", wants: ["data"] });
    await install(tempFolder(counterPackage("3.0.0")), "--as", "both@a.test");
    expect((await listed("both@a.test")).parts).toEqual(["rest"]);
  });

  test("a package made by hand is neither replaced nor removed without --force", async () => {
    walnut.write({ "packages/rest/mine@a.test/index.js": "// my only copy" });
    expect(await complaint("install", tempFolder(counterPackage("1.0.0")), "--as", "mine@a.test")).toContain(
      "add --force",
    );
    expect(await complaint("remove", "mine@a.test")).toContain("add --force");
    expect(readFileSync(join(walnut.root, "packages/rest/mine@a.test/index.js"), "utf8")).toBe("// my only copy");
    await walnut.ok(["package", "remove", "mine@a.test", "--force"]);
    expect(await listed("mine@a.test")).toBeUndefined();
  });

  test("an upload that names itself as another package needs --as, unless it has the same path or bytes", async () => {
    const [own, other] = ["1.0.0", "6.6.6"].map((version) => tempFolder(counterPackage(version, [], "own@a.test")));
    const archive = join(tempFolder(), "other.zip");
    await run(["zip", "-r", archive, "."], { cwd: other });
    await install(own);
    expect(await install(own)).toContain("in place of 1.0.0");
    for (const source of [archive, other]) expect(await complaint("install", source)).toContain("add --as own@a.test");
    const reply = await walnut.admin("/packages/upload", { method: "POST", body: readFileSync(archive) });
    expect(reply.error.code).toBe("E_CONFLICT");
    expect((await listed("own@a.test")).version).toBe("1.0.0");
    expect(await install(archive, "--as", "own@a.test")).toContain("6.6.6");
    await run(["zip", "-r", archive, "."], { cwd: own });
    expect(await install(archive)).toContain("in place of 6.6.6");
    const again = await walnut.admin("/packages/upload", { method: "POST", body: readFileSync(archive) });
    expect(again.version).toBe("1.0.0");

    await walnut.ok(["package", "remove", "own@a.test"]);
    walnut.write({ "sites/a.test.yml": "apis:\n  own@a.test: { allow: [data] }\n" });
    await until(async () => (await walnut.admin("/sites")).some(({ name }) => name === "a.test"));
    expect(await complaint("install", archive)).toContain("own@a.test is named by a.test");
  });

  test("a link cannot leave its part, since the part moves in among other packages", async () => {
    const folder = tempFolder({ "rest/index.js": "", "other@a.test/data.json": "{}" });
    symlinkSync("../other@a.test/data.json", join(folder, "rest/data.json"));
    expect(await complaint("install", folder, "--as", "link@a.test")).toContain(
      '"rest/data.json" in the archive is a link that points outside',
    );
  });

  test("what is no package, or has no id, says so", async () => {
    expect(await complaint("install", "./absent")).toContain("is not a folder, an archive, a URL");
    expect(await complaint("install", tempFolder({ "notes.txt": "" }))).toContain("this is not a package");
    expect(await complaint("install", join(host.folder, "hello-1.0.0.zip"))).toContain("give it one with --as");
    expect(await complaint("install", join(host.folder, "hello-1.0.0.zip"), "--as", "../up")).toContain(
      "must be a package id",
    );
    expect(await complaint("remove", "absent@a.test")).toContain("is not installed");
  });

  test("a URL needs the owner's word, and its query is never shown", async () => {
    const args = [`${host.origin}/hello-1.0.0.zip?key=hush`, "--as", "url@a.test"];
    expect(await complaint("install", ...args)).toContain("hello-1.0.0.zip is not signed");
    expect(await complaint("install", ...args, "--digest", "0".repeat(64))).toContain(
      `has the digest sha256:${digest}`,
    );
    await install(...args, "--digest", digest);
    expect((await listed("url@a.test")).source).toBe(`${host.origin}/hello-1.0.0.zip`);
    expect(await walnut.ok(["package", "update", "url@a.test", "--allow-unsigned"])).toEndWith("is up to date.");
  });

  test("a download cannot take another package's id, leave HTTPS, or pass the limit", async () => {
    await run(["zip", "-r", join(host.folder, "thief.zip"), "."], {
      cwd: tempFolder(counterPackage("1.0.0", [], "url@a.test")),
    });
    host.routes["/plain"] = () => Response.redirect(host.origin.replace("https", "http"));
    host.routes["/loop"] = () => Response.redirect("/loop");
    host.routes["/big"] = () => new Response(new Uint8Array(2_000_000));
    const cases = {
      "thief.zip": "url@a.test is installed from",
      plain: "away from HTTPS",
      loop: "more than 5 times",
      big: "limit of 1 MB",
    };
    for (const [path, message] of Object.entries(cases)) {
      expect(await complaint("install", `${host.origin}/${path}`, "--allow-unsigned")).toContain(message);
    }
    expect(readdirSync(join(walnut.root, "packages")).sort()).toEqual(["pages", "previous", "rest"]);
  });

  test("a package_url template is filled in, payment is asked for, and the pingback waits to be asked", async () => {
    setIndex({
      package_url: `${host.origin}/entries/:package_name.json`,
      package_index: "/all.json",
      pingback_url: "/ping/:package_name?version=:package_version",
    });
    const entry = {
      name: "hello",
      license: "Paid-1",
      requires_payment: true,
      payment_url: `${host.origin}/buy/:package_name`,
      zip_url: "/:package_name-:package_version.zip?authorization=:payment_token",
    };
    writeFiles(host.folder, {
      "entries/hello.json": JSON.stringify(entry),
      "all.json": JSON.stringify({ packages: [entry] }),
    });
    const paid = byName("hello@shop.test#1.0.0", "--payment-token", "a&b c");
    expect(await complaint("install", ...byName("hello@shop.test"))).toContain(`pay at ${host.origin}/buy/hello`);
    expect(await complaint("install", ...byName("hullo@shop.test"))).toContain('did you mean "hello"?');
    expect(await install(...paid)).toContain("hello@shop.test 1.0.0 (Paid-1)");
    expect(host.requests.at(-1)).toBe("/hello-1.0.0.zip?authorization=a%26b%20c");
    expect(await install(...paid, "--pingback")).toContain("the pingback failed");
    expect(host.requests.at(-1)).toBe("/ping/hello?version=1.0.0");
  });

  test("an index cannot lead off HTTPS, and a token reaches no message", async () => {
    setIndex({
      packages: [
        { name: "file", zip_url: `file://${host.folder}/hello-1.0.0.zip` },
        { name: "gone@shop.test", zip_url: "/:payment_token/gone.zip" },
        { name: "odd", zip_url: 5 },
      ],
    });
    expect(await complaint("install", ...byName("file@shop.test"))).toContain("is not an https:// URL");
    expect(await complaint("install", ...byName("gone@shop.test", "--payment-token", "hush"))).toContain(
      "/TOKEN/gone.zip: it answered 404",
    );
    expect(await complaint("install", ...byName("odd@shop.test"))).toContain("zip_url must be text");
  });

  test("git gives a tag or the newest commit, by URL or from an index", async () => {
    const cwd = tempFolder();
    const git = (...args) =>
      run(["git", "-c", "user.name=test", "-c", "user.email=test@example.test", ...args], {
        cwd,
        env: { PATH: process.env.PATH },
      });
    await git("init");
    for (const version of ["1.0.0", "1.1.0"]) {
      writeFiles(cwd, counterPackage(version, [], "repo@a.test"));
      for (const step of [
        ["add", "."],
        ["commit", "-m", version],
        ["tag", version],
      ])
        await git(...step);
    }
    await git("clone", "--bare", ".", join(host.folder, "repo.git"));
    await git("-C", join(host.folder, "repo.git"), "update-server-info");

    expect(await complaint("install", `${host.origin}/repo.git`)).toContain("is not signed");
    expect(await install(`git+file://${cwd}#1.0.0`, "--allow-unsigned")).toContain("repo@a.test 1.0.0");
    expect(await complaint("install", `git+file://${cwd}#--help`, "--allow-unsigned")).toContain("must be a branch");
    setIndex({ packages: [{ name: "repo", git_https_url: `${host.origin}/:package_name.git#:package_version` }] });
    expect(await install(...byName("repo@shop.test#1.0.0"))).toContain("repo@shop.test 1.0.0");
    expect(await walnut.ok(["package", "update", "repo@shop.test", "--allow-unsigned"])).toContain(
      "1.1.0 (MIT) in place of 1.0.0",
    );
  });
});
