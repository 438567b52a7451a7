import { beforeAll, describe, expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { decodeJwt, exportJWK, generateKeyPair, SignJWT } from "jose";
import { atEnd, until } from "../harness/basics.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

// Each stream and each wait has a name, by which the test makes it speak.
const FEED = `
const open = new Map();
const tryData = (env) => env.data.collection("notes").count().then(() => "granted", (error) => error.code);
const door = {
  async fetch(request, env) {
    const { pathname, searchParams } = new URL(request.url);
    const { name, type, text } = Object.fromEntries(searchParams);
    switch (pathname.replace("/public", "")) {
      case "/stream": {
        const start = (controller) => {
          open.set(name, (text) => (text ? controller.enqueue(text) : controller.close()));
          controller.enqueue("first");
        };
        const cancel = () => (open.delete(name), console.log(name + " was cancelled"));
        return new Response(new ReadableStream({ start, cancel }), { headers: { "content-type": type } });
      }
      case "/wait": return Response.json(await new Promise((resolve) => open.set(name, resolve) && console.log(name + " waits")));
      case "/tell": return Response.json(open.has(name) && (open.get(name)(text), true));
      case "/upload": {
        console.log(name + " began");
        return Response.json(await request.text().catch(() => console.log(name + " was cut") ?? null));
      }
      case "/linger": {
        console.log("lingering with data " + (await tryData(env)));
        while ((await tryData(env)) === "granted") await new Promise((resolve) => setTimeout(resolve, 20));
      }
      default: return Response.json(await tryData(env));
    }
  },
};
export { door as api, door as assets, door as webhooks };`;

const [SSE, NDJSON, DOWNLOAD] = ["text/event-stream", "application/x-ndjson", "application/zip"];
const GRANT = "apis:\n  feed@example.com:\n    allow: [data]\n";
const NO_GRANT = "apis:\n  other@example.com:\n";
const SITES = ["example", "emptied", "ungranted", "removed", "signed", "trusting", "lingering"];
const at = (door, path, site = "example") => `https://${door}.${site}.test/${door}/feed@example.com${path}`;
let walnut, issuer, outside;

async function outsideIssuer() {
  const { privateKey, publicKey } = await generateKeyPair("ES256");
  const keys = [await exportJWK(publicKey)];
  const fetch = () => Response.json({ issuer: url, jwks_uri: url, keys });
  const server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
  atEnd(() => server.stop(true));
  const url = server.url.origin;
  const sign = (aud, seconds) =>
    new SignJWT({ iss: url, aud, sub: "amy", exp: Math.ceil(Date.now() / 1000) + seconds })
      .setProtectedHeader({ alg: "ES256" })
      .sign(privateKey);
  return { yaml: `issuers: [${url}]\n`, sign };
}

beforeAll(async () => {
  const smtp = await startSmtp();
  outside = await outsideIssuer();
  walnut = await readyWalnut({
    files: {
      "walnut.yml": smtp.yaml,
      "packages/rest/feed@example.com/index.js": FEED,
      "packages/rest/other@example.com/index.js": "",
      ...Object.fromEntries(SITES.map((site) => [`sites/${site}.test.yml`, GRANT + outside.yaml])),
    },
  });
  issuer = issuerOf(walnut, smtp);
});

/** Resolves once the server has read the change. No text removes the site. */
async function rewrite(site, text) {
  if (text) walnut.write({ [`sites/${site}.test.yml`]: text });
  else rmSync(`${walnut.root}/sites/${site}.test.yml`);
  await walnut.admin("/status");
}

const tell = async (name, text = "", site = "example") =>
  (await walnut.fetch(at("api", `/public/tell?name=${name}&text=${text}`, site))).json();
const adminToken = () =>
  walnut.admin("/tokens", { method: "POST", body: '{"admin":true}', headers: { "content-type": "application/json" } });
const pastExpiry = (token, leeway = 0) => until(() => Date.now() > (decodeJwt(token).exp + leeway) * 1000);

/** Opens a stream. `rest()` is what followed its first chunk, and how it ended. */
async function listen(door, type, init, site) {
  const name = crypto.randomUUID();
  const reply = await walnut.fetch(at(door, `/public/stream?name=${name}&type=${type}`, site), init);
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  expect((await reader.read()).value).toEndWith("first");
  const read = () =>
    reader.read().then(
      async ({ done, value }) => (done ? "<end>" : value + (await read())),
      () => "<cut>",
    );
  const rest = read();
  return { name, rest: () => Promise.race([rest, Bun.sleep(10_000).then(() => "<open>")]) };
}

/** Sends a POST but for its last byte. The result sends that, and resolves with the status and the body. */
async function halfPost(url, token, body = "{}", server = walnut) {
  const { hostname, pathname, search } = new URL(url);
  const socket = await server.handshake(hostname);
  const head = [`POST ${pathname}${search} HTTP/1.1`, `Host: ${hostname}`, "Content-Type: application/json"];
  if (token) head.push(`Authorization: Bearer ${token}`);
  socket.write([...head, `Content-Length: ${body.length}`, "Connection: close", "", ""].join("\r\n"));
  socket.write(body.slice(0, -1));
  const reply = socket.toArray();
  // Nothing tells a client that its head has been read, but a later request's answer comes after that.
  await server.raw(hostname, "GET / HTTP/1.1", `Host: ${hostname}`);
  return async () => {
    if (socket.writable) socket.write(body.slice(-1));
    const [, status, text] = /^\S+ (\d+).*?\r\n\r\n(.*)$/s.exec((await reply).join(""));
    return `${status} ${/E_[A-Z_]+/.exec(text)?.[0] ?? text}`;
  };
}

describe("a body that arrives slowly", () => {
  test("meets the present grant, and brings no old one back", async () => {
    const url = at("api", "/public/data", "emptied");
    const finish = await halfPost(url);
    await rewrite("emptied", GRANT.replace("[data]", "[]"));
    expect(await finish()).toBe("200 E_NOT_GRANTED");
    expect(await (await walnut.fetch(url)).json()).toBe("E_NOT_GRANTED");
  });

  test("meets the present signer of its webhook", async () => {
    const finish = await halfPost(at("webhooks", "/public/data", "signed"));
    await rewrite(
      "signed",
      `${GRANT}    webhooks: { /public/data: { scheme: github, secret: sixteen-or-more-letters } }\n`,
    );
    expect(await finish()).toStartWith("401");
  });

  test("does not reach the package once its session has ended", async () => {
    const { access_token, refresh_token } = await issuer.signIn("slow@a.test");
    const doors = ["api", "webhooks", "assets"];
    const posts = await Promise.all(doors.map((door) => halfPost(at(door, `/upload?name=slow-${door}`), access_token)));
    await walnut.logged("slow-assets began");
    await issuer.signOut(refresh_token);
    for (const finish of posts) expect(await finish()).toBe("401 E_BAD_TOKEN");
    await walnut.logged("slow-assets was cut");
    expect(walnut.output).not.toMatch(/slow-(api|webhooks) began/);
  });

  test("is refused once its token has expired, unless it is an upload of a stated length", async () => {
    const token = await outside.sign("example.test", -57);
    const [call, upload] = await Promise.all(["api", "assets"].map((door) => halfPost(at(door, "/upload"), token)));
    const body = new ReadableStream({ start: (controller) => controller.enqueue(Buffer.from("and on")) });
    const endless = refusal(walnut.fetch(at("assets", "/upload"), { method: "PUT", token, body }));
    await pastExpiry(token, 60);
    expect(await call()).toBe("401 E_BAD_TOKEN");
    expect(await upload()).toContain('"{}"');
    expect(await endless).toBe("401 E_BAD_TOKEN");
  });

  test("does nothing at the admin API once its token is revoked", async () => {
    const { token, id } = await adminToken();
    const api = "https://api.cloud.example.test/api/walnut";
    const archive = await new Bun.Archive({ "index.html": "late" }, { compress: "gzip" }).bytes();
    const mint = await halfPost(`${api}/tokens`, token, '{"admin":true}');
    const deploy = await halfPost(`${api}/sites/late.test/releases`, token, archive);
    await walnut.ok(["token", "revoke", id]);
    expect([await mint(), await deploy()]).toEqual(["401 E_BAD_TOKEN", "401 E_BAD_TOKEN"]);
    expect(await walnut.admin("/tokens")).toEqual([]);
    expect(JSON.stringify(await walnut.admin("/sites"))).not.toContain("late.test");
  });
});

describe("an open reply", () => {
  async function everyKind(token, site = "example") {
    const session = await walnut.fetch(`https://assets.${site}.test/session`, { method: "POST", token });
    const headers = { cookie: session.headers.get("set-cookie").split(";")[0] };
    return Promise.all([
      listen("api", SSE, { token }, site),
      listen("api", NDJSON, { token }, site),
      listen("webhooks", SSE, { token }, site),
      listen("assets", SSE, { headers }, site),
      listen("assets", DOWNLOAD, { headers }, site),
    ]);
  }

  async function expectCut(streams, site) {
    for (const { name } of streams) await tell(name, "secret", site);
    for (const { rest } of streams) expect(await rest()).toBe("<cut>");
  }

  test.each([
    ["user disable", "a@a.test", () => walnut.ok(["user", "disable", "a@a.test"])],
    ["sign-out", "b@a.test", ({ refresh_token }) => issuer.signOut(refresh_token)],
  ])("gets nothing more after %s, and others' go on", async (_, email, end) => {
    const session = await issuer.signIn(email);
    const streams = await everyKind(session.access_token);
    const other = await listen("api", SSE, { token: (await issuer.signIn(`not-${email}`)).access_token });
    await end(session);
    await expectCut(streams);
    await tell(other.name, "news");
    await tell(other.name);
    expect(await other.rest()).toBe("news<end>");
  });

  test("gets nothing more once its issuer is off the list", async () => {
    const streams = await everyKind(await outside.sign("trusting.test", 3600), "trusting");
    await rewrite("trusting", GRANT);
    await expectCut(streams, "trusting");
  });

  test("ends with its grant or its site, even if it is public and quiet", async () => {
    const streams = await Promise.all(["ungranted", "removed"].map((site) => listen("api", SSE, {}, site)));
    await rewrite("ungranted", NO_GRANT);
    await rewrite("removed");
    for (const { rest } of streams) expect(await rest()).toBe("<cut>");
  });

  test("ends at exp and tells the package, unless it is a download", async () => {
    const streams = await everyKind(await outside.sign("example.test", 2));
    streams.pop();
    const token = await outside.sign("example.test", -58);
    const download = await listen("assets", DOWNLOAD, { token });
    for (const { name, rest } of streams) {
      expect(await rest()).toBe("<cut>");
      await walnut.logged(`${name} was cancelled`);
    }
    await pastExpiry(token, 60);
    // A changed site file has the token verified from scratch.
    await rewrite("example", `${GRANT}${outside.yaml}# changed\n`);
    await tell(download.name, "more");
    await tell(download.name);
    expect(await download.rest()).toBe("more<end>");
  });

  test("is cut over HTTP/2 too, and the log gets no error", async () => {
    const { access_token, refresh_token } = await issuer.signIn("h2@a.test");
    const from = walnut.output.length;
    const flags = ["--http2", "-H", `Authorization: Bearer ${access_token}`];
    const curl = walnut.curl(at("api", `/stream?name=h2&type=${NDJSON}`), flags);
    await until(() => tell("h2", "news"));
    await issuer.signOut(refresh_token);
    expect((await curl).stderr).toContain("HTTP/2 stream");
    await walnut.logged("h2 was cancelled");
    // A further call gives any complaint time to reach the log.
    await walnut.fetch(at("api", "/public/upload?name=after-h2"));
    await walnut.logged("after-h2 began");
    expect(walnut.output.slice(from)).not.toMatch(/error|session that has ended/i);
  });

  test("is refused to a token that has only its leeway left", async () => {
    const token = await outside.sign("example.test", -5);
    expect(await refusal(walnut.fetch(at("api", `/stream?type=${SSE}`), { token }))).toBe("401 E_BAD_TOKEN");
  });

  test("is withheld from a long poll whose session has ended", async () => {
    const { access_token, refresh_token } = await issuer.signIn("poll@a.test");
    const poll = refusal(walnut.fetch(at("api", "/wait?name=poll"), { token: access_token }));
    await walnut.logged("poll waits");
    await issuer.signOut(refresh_token);
    await tell("poll", "secret");
    expect(await poll).toBe("401 E_BAD_TOKEN");
  });

  test("gets nothing more after issuer rotate --revoke", async () => {
    const streams = await everyKind(await walnut.token("example.test"));
    await walnut.ok(["issuer", "rotate", "--revoke"]);
    await expectCut(streams);
  });
});

test("a package that is still running loses its capabilities with its grant", async () => {
  const lingering = refusal(walnut.fetch(at("api", "/public/linger", "lingering")));
  await walnut.logged("lingering with data granted");
  await rewrite("lingering", NO_GRANT);
  expect(await lingering).toBe('200 "E_NOT_GRANTED"');
});

test("with workers, every process ends its streams and its admin uploads", async () => {
  await walnut.stop();
  await walnut.start(["--workers", "2"]);
  const { access_token } = await issuer.signIn("many@a.test");
  const { token, id } = await adminToken();
  // The kernel spreads connections among the processes.
  const several = (open) => Promise.all(Array.from({ length: 10 }, open));
  const streams = await several(() => listen("api", SSE, { token: access_token }));
  const posts = await several(() =>
    halfPost("https://api.cloud.example.test/api/walnut/tokens", token, '{"admin":true}'),
  );
  await walnut.ok(["user", "disable", "many@a.test"]);
  await walnut.ok(["token", "revoke", id]);
  for (const finish of posts) expect(await finish()).toBe("401 E_BAD_TOKEN");
  for (const { rest } of streams) expect(await rest()).toBe("<cut>");
});
