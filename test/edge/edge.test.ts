import { beforeAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { freePort, lacks, run, until } from "../harness/basics.ts";
import { ON_SECOND_SERVER, readyWalnut, refusal, Walnut } from "../harness/walnut.ts";

const FILES = {
  "sites/example.test/index.html": "home",
  "sites/example.test.yml": "apis:\n  slow@example.com:\n",
  "packages/rest/slow@example.com/index.js": `export const api = { async fetch(request) {
    if (request.url.endsWith("slow")) { console.log("working"); await Bun.sleep(1000); }
    return Response.json(request.headers.get("x-forwarded-for"));
  } };`,
};

describe("the TLS edge", () => {
  let walnut;
  beforeAll(async () => {
    walnut = await readyWalnut({ files: FILES });
  });

  test.skipIf(lacks("curl")).each(["1.1", "2"])("speaks HTTP/%s", async (version) => {
    const { stdout } = await walnut.curl("https://example.test", [`--http${version}`, "-w", " %{http_version}"]);
    expect(stdout).toBe(`home ${version}`);
  });

  test.skipIf(lacks("openssl")).each([
    ["-tls1_3", true],
    ["-tls1_2 -cipher ECDHE-ECDSA-AES128-GCM-SHA256", true],
    ["-tls1_2 -cipher ECDHE-ECDSA-AES128-SHA", false],
    ["-tls1_1 -cipher ALL:@SECLEVEL=0", false],
  ])("a handshake with %s succeeds: %p", async (flags, succeeds) => {
    const target = ["-connect", `127.0.0.1:${walnut.httpsPort}`, "-servername", "example.test"];
    expect((await run(["openssl", "s_client", ...target, ...flags.split(" ")])).code === 0).toBe(succeeds);
  });

  test("adds a name's certificate without dropping a connection", async () => {
    const open = await walnut.handshake("example.test");
    walnut.write({ "sites/new.example.test/index.html": "new", "sites/127.0.0.1/index.html": "address" });
    await walnut.certified("new.example.test", "127.0.0.1");
    expect(await (await walnut.fetch("https://new.example.test/")).text()).toBe("new");
    expect(await (await fetch(walnut.origin("127.0.0.1"), { tls: { ca: walnut.ca } })).text()).toBe("address");
    expect((await walnut.handshake("example.test")).authorized).toBe(true);
    open.write("GET / HTTP/1.1\r\nHost: example.test\r\n\r\n");
    expect(String(await new Promise((resolve) => open.once("data", resolve)))).toStartWith("HTTP/1.1 200");
  });

  test.each([
    ["Example.TEST.:443", 200],
    ["exa mple.test", 400],
    ["example.test/x", 400],
    ["unknown.test", 404],
  ])("Host: %s gets %d", async (host, status) => {
    expect(await walnut.raw("example.test", "GET /index.html HTTP/1.1", `Host: ${host}`)).toMatch(
      new RegExp(`^HTTP/1.1 ${status}`),
    );
  });

  test.skipIf(lacks("curl")).each(["1.1", "2"])(
    "curl shows why a large upload is refused over HTTP/%s",
    async (version) => {
      const flags = [`--http${version}`, "--json", "@-"];
      const url = "https://api.example.test/api/slow@example.com/public/x";
      const result = await walnut.curl(url, flags, { stdin: Buffer.alloc(5_000_000, " ") });
      expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining("the limit of 4 MB") });
    },
  );

  test.each([
    ["15 KB", [`X: ${"a".repeat(15_000)}`], 200],
    ["17 KB", [`X: ${"a".repeat(17_000)}`], ON_SECOND_SERVER ? 200 : 431],
    ["66 KB", [`X: ${"a".repeat(66_000)}`], 431],
    ["190 lines", Array(190).fill("X: a"), 200],
    ["210 lines", Array(210).fill("X: a"), ON_SECOND_SERVER ? 200 : 431],
  ])("headers of %s", async (_, lines, status) => {
    const reply = await walnut.raw("example.test", "GET / HTTP/1.1", "Host: example.test", ...lines);
    expect(reply).toStartWith(`HTTP/1.1 ${status}`);
  });

  test("a second server on the root, a taken port and an unwritable root each get one line", async () => {
    const oneLine = (words) => ({ code: 1, stderr: expect.stringMatching(new RegExp(`^walnut: .*${words}.*\n$`)) });
    expect(await walnut.cli(["serve", "--http-port", String(freePort())])).toMatchObject(oneLine("already serving"));
    expect(await new Walnut().cli(["serve", "--http-port", String(walnut.httpPort)])).toMatchObject(
      oneLine("already in use"),
    );
    expect(await walnut.cli(["serve", "--root", join(walnut.root, "walnut.db/root")])).toMatchObject(
      oneLine("cannot write"),
    );
  });

  test("SIGTERM lets a request finish", async () => {
    const pending = walnut.fetch("https://api.example.test/api/slow@example.com/public/slow");
    await walnut.logged("working");
    const stopped = walnut.stop();
    expect(await (await pending).json()).toBe("127.0.0.1");
    expect(await stopped).toBe(0);
  });
});

function lacksIpv6() {
  try {
    Bun.listen({ hostname: "::1", port: 0, socket: { data() {} } }).stop(true);
    return false;
  } catch {
    console.warn("Skipping the IPv6 test, since ::1 cannot be bound");
    return true;
  }
}

test.skipIf(lacksIpv6())("IPv6 works for clients, for a site's name and for an upstream", async () => {
  const echo = ({ headers }) => new Response(`${headers.get("x-forwarded-for")} ${headers.get("host")}`);
  using upstream = Bun.serve({ hostname: "::1", port: 0, fetch: echo });
  const files = { "sites/[::1]": `proxy: http://[::1]:${upstream.port}` };
  const walnut = await readyWalnut({ files, env: { WALNUT_LISTEN: "::1" } });
  const moved = await fetch(`http://[::1]:${walnut.httpPort}/a`, { redirect: "manual" });
  expect(moved.headers.get("location")).toBe(`${walnut.origin("[::1]")}/a`);
  const reply = await fetch(walnut.origin("[::1]"), { tls: { ca: walnut.ca } });
  expect(await reply.text()).toBe(`::1 [::1]:${walnut.httpsPort}`);
});

test("with tls off, only a trusted proxy's word makes a request secure", async () => {
  const walnut = await readyWalnut({ files: FILES, env: { WALNUT_TLS: "off" } });
  const url = "http://api.example.test/api/slow@example.com/public/x";
  const headers = { "x-forwarded-proto": "https", "x-forwarded-for": "10.9.9.9, 192.0.2.7" };
  expect(await (await walnut.fetch(url, { headers })).json()).toBe("192.0.2.7");
  expect(await refusal(walnut.fetch(url))).toBe("403 E_HTTPS_REQUIRED");
  expect((await walnut.fetch("http://example.test/a")).headers.get("location")).toBe("https://example.test/a");
  await expect(walnut.handshake("example.test")).rejects.toThrow();
  await walnut.stop();
  await walnut.start(["--trust-proxy", "10.0.0.0/8"]);
  expect(await until(() => refusal(walnut.fetch(url, { headers })))).toBe("403 E_HTTPS_REQUIRED");
});
