import { beforeAll, describe, expect, test } from "bun:test";
import { chmodSync, rmSync } from "node:fs";
import { join } from "node:path";
import { atEnd, freePort, lacks, run, until } from "../harness/basics.ts";
import { CHROMIUM } from "../harness/browser.ts";
import { goTo, inspect, openDashboard } from "../harness/dashboard.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { selfSigned } from "../harness/self-signed.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

const RUNTIME_WORDS =
  /verbose: true|Is the computer|Failed to connect|no such file or directory|OPENSSL|Protocol error/;
const listen = (port, socket) => Bun.listen({ hostname: "127.0.0.1", port, socket: { data() {}, ...socket } });
const attention = async (walnut) => (await walnut.admin("/status")).attention;
const linesWith = (text, words) => text.split("\n").filter((line) => line.includes(words));

describe("sites that cannot serve a visitor", () => {
  const [down, mute, untrusted, plain] = [freePort(), freePort(), freePort(), freePort()];
  const grant = (id) => `apis: { ${id}: {} }\n`;
  let walnut;
  let connections = 0;

  beforeAll(async () => {
    const rude = listen(mute, { open: () => void connections++, data: (socket) => void socket.end() });
    const tls = await selfSigned("IP:127.0.0.1");
    const stranger = Bun.serve({ hostname: "127.0.0.1", port: untrusted, tls, fetch: () => new Response("") });
    const http1 = listen(plain, { data: (socket) => void socket.write("HTTP/1.1 400 Bad Request\r\n\r\n") });
    atEnd(() => rude.stop(true) ?? http1.stop(true) ?? stranger.stop(true));
    walnut = await readyWalnut({
      files: {
        "sites/gone.example.test.yml": "pages: ./../absent",
        "sites/case.example.test/Index.html": "hello",
        "sites/built.example.test/dist/index.html": "hello",
        "downloads/a.pdf": "a",
        "sites/listed.example.test.yml": "pages: ../downloads\nbrowse: true",
        "sites/ruled.example.test.yml": "pages: ../downloads\nrules: { path: /, redirect: /a.pdf }",
        "sites/moved.example.test/_redirects": "/ /en/ 302",
        "sites/built.example.test.yml": "rules: [{ path: /*, headers: { A: b } }, { path: /a, status: 403 }]",
        "sites/plain.example.test.yml": `proxy: https://127.0.0.1:${plain}`,
        "sites/h2c.example.test.yml": `proxy: h2c://127.0.0.1:${plain}`,
        "sites/one.example.test.yml": `proxy: http://127.0.0.1:${down}`,
        "sites/two.example.test.yml": `proxy: http://127.0.0.1:${down}`,
        "sites/socket.example.test.yml": "proxy: unix:../absent.sock",
        "sites/tls.example.test.yml": `proxy: https://127.0.0.1:${untrusted}`,
        "sites/mute.example.test.yml": `proxy: http://127.0.0.1:${mute}`,
        "sites/noapp.example.test.yml": "app: ../noapp",
        "sites/crash.example.test.yml": "app: ../crash",
        "crash/index.js": "process.exit(3)",
        "sites/hung.example.test.yml": "app: ../hung\nproxy-timeout: 1s",
        "hung/index.js": "module.exports = () => () => {}",
        "sites/example.test.yml": "apis: { absent@a.test: {}, typo@a.test: {}, throws@a.test: {} }",
        "sites/other.test.yml": grant("absent@a.test"),
        "packages/rest/typo@a.test/index.js": "export default {{",
        "packages/rest/throws@a.test/index.js": "throw new Error('no luck')",
      },
    });
    const token = await walnut.token("example.test");
    for (const id of ["absent", "typo", "throws"])
      await walnut.fetch(`https://api.example.test/api/${id}@a.test/`, { token });
    for (const site of ["one", "mute", "hung", "h2c"]) await walnut.fetch(`https://${site}.example.test/`);
    await walnut.logged("exited with code 3");
  });

  test.each([
    ["gone.example", "error", /there is no folder .*absent; put it there, or correct "pages"$/],
    ["case.example", "warn", /built.example.test.*there is no index.html.*; add one, or run "walnut check"/],
    ["/one.example", "error", /two.example.test.yml: cannot connect to http:.* was refused.*; start that server/],
    ["socket.example", "error", /there is no socket at that path/],
    ["tls.example", "error", /not from a CA that this machine trusts.*"ca-file"/],
    [
      "plain.example",
      "error",
      /the TLS handshake failed.*; if that port is for plain HTTP, write http:\/\/ in "proxy"$/,
    ],
    ["h2c.example", "warn", /it does not take HTTP\/2/],
    ["mute.example", "warn", /the last request failed: .*closed the connection; see that server's log/],
    ["noapp.example", "error", /there is no folder .*noapp; put it there, or correct "app"$/],
    ["crash.example", "error", /exited with code 3; see its output in the log/],
    ["hung.example", "warn", /the last request failed: /],
    ["absent@a.test", "error", /other.test.yml.*is not installed; run "walnut package install absent@a.test"/],
    ["typo@a.test", "error", /does not build: .*index.js/],
    ["throws@a.test", "error", /failed: .*no luck.*; see its lines in the log/],
  ])("%s is listed once, with the next step", async (subject, level, words) => {
    const about = (await attention(walnut)).filter(({ message }) => message.includes(subject));
    expect(about).toMatchObject([{ level, message: expect.stringMatching(words) }]);
  });

  test("a home page that a listing or a rule answers is not said to be missing", async () => {
    expect((await attention(walnut)).filter(({ message }) => /(listed|ruled|moved)\.example/.test(message))).toEqual(
      [],
    );
  });

  test("status and doctor print the same causes, and doctor fails", async () => {
    const [status, doctor] = [await walnut.ok(["status"]), await walnut.cli(["doctor"])];
    expect(doctor.code).toBe(1);
    expect(doctor.stdout).toMatch(/FAIL +sites +.*was refused.*\n +next: start that server/);
    for (const text of [status, doctor.stdout]) {
      for (const cause of ["was refused", "is not installed", "code 3"]) expect(linesWith(text, cause)).toHaveLength(1);
    }
    expect(status + doctor.stdout + walnut.output).not.toMatch(RUNTIME_WORDS);
  });

  test("polling does not open a connection each time", async () => {
    const before = connections;
    for (let poll = 0; poll < 20; poll++) await attention(walnut);
    expect(connections - before).toBeLessThan(5);
  });

  test.skipIf(lacks(CHROMIUM))("the dashboard lists them, and marks the site", async () => {
    const page = await openDashboard(walnut);
    await page.getByRole("region", { name: "Needs attention" }).getByText("the connection was refused").waitFor();
    await inspect(page, "troubles");
    await goTo(page, "Sites");
    await page.getByText("there is no socket at that path").waitFor();
  });

  test("what is mended leaves the list, with no visitor's help", async () => {
    const upstream = listen(down, {});
    atEnd(() => upstream.stop(true));
    const code = "export default { fetch: () => Response.json({}) }";
    walnut.write({ "absent/index.html": "back" });
    for (const id of ["absent", "typo", "throws"]) walnut.write({ [`packages/rest/${id}@a.test/index.js`]: code });
    const left = async () => (await attention(walnut)).filter(({ message }) => /gone\.|one\.ex|@a.test/.test(message));
    expect(await until(async () => (await left()).length === 0)).toBe(true);
  });
});

test.skipIf(lacks("setpriv"))(
  "a folder or a home page that Walnut may not read is told apart from a missing one",
  async () => {
    const walnut = new Walnut({
      files: { "sites/a.test/index.html": "a", "sites/b.test.yml": "pages: ./../shut/b", "shut/b/index.html": "b" },
    });
    await walnut.ok(["setup", "--domain", "example.test"]);
    for (const name of ["sites/a.test/index.html", "shut"]) chmodSync(join(walnut.root, name), 0);
    atEnd(() => run(["chmod", "-R", "u+rwX", walnut.root]));
    // The superuser reads any file, unless it gives that up.
    await walnut.start([], process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] : []);
    const sites = (await attention(walnut)).filter(({ area }) => area === "sites");
    expect(sites.map(({ message }) => message)).toEqual([
      expect.stringMatching(/^sites\/a.test: permission denied for .*index.html.*; let Walnut's user read it/),
      expect.stringMatching(/^sites\/b.test.yml: cannot read the folder .*permission denied.*; let Walnut's user/),
    ]);
  },
);

test("a CA that is down fails seven names, and is told once, in Walnut's words", async () => {
  const walnut = new Walnut();
  await walnut.ok(["setup", "--domain", "example.com", "--email", "owner@example.com", "--agree-tos"]);
  await walnut.start();
  await until(async () => (await walnut.admin("/certificates")).filter(({ state }) => state === "failed").length === 7);
  expect(await attention(walnut)).toMatchObject([{ area: "certificates", names: { length: 7 } }]);
  for (const command of [["status"], ["doctor"], ["cert", "list"]]) {
    const { stdout } = await walnut.cli(command);
    expect(linesWith(stdout, "cannot reach the CA")).toEqual([expect.stringContaining("the connection was refused")]);
    expect(linesWith(stdout, "gave no answer for").length).toBeLessThan(2);
  }
  expect(walnut.output).not.toMatch(RUNTIME_WORDS);
});

test.skipIf(lacksPostgres())(
  "doctor warns of a stopped Walnut, and fails once for a database that is down",
  async () => {
    const postgres = await startPostgres();
    const walnut = new Walnut({ env: { WALNUT_DATABASE: await postgres.database() } });
    const findings = async () => JSON.parse((await walnut.cli(["doctor", "--json"])).stdout);
    await walnut.ok(["setup", "--domain", "example.test"]);
    expect((await findings()).slice(0, 2)).toMatchObject([
      { check: "server", status: "warn" },
      { check: "database", status: "ok" },
    ]);
    await (await walnut.start()).certified();
    await postgres.stop();
    expect((await findings()).filter(({ status }) => status === "fail")).toMatchObject([{ check: "database" }]);
  },
);

test("a database that is deleted while serving is told once, by status and by doctor", async () => {
  const walnut = await readyWalnut();
  rmSync(join(walnut.root, "walnut.db"));
  await until(async () => (await attention(walnut)).length > 0);
  expect(await attention(walnut)).toMatchObject([{ area: "database", level: "error" }]);
  expect(linesWith((await walnut.cli(["doctor"])).stdout, "FAIL")).toEqual([expect.stringContaining("walnut.db")]);
});
