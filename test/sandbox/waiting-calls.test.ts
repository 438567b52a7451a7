// What has begun, or waits its turn, meets the grant and the session as they are when it acts.
import { beforeAll, expect, test } from "bun:test";
import { atEnd, until } from "../harness/basics.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

// The test's own server decides when each call goes on.
const PACKAGE = `
const ways = {
  redirect: (env, url) => env.fetch(url + "/redirect").then((reply) => reply.text()),
  reply: (env, url) => env.fetch(url + "/stream").then((reply) => reply.text()),
  put: async (env, url) => env.files.put("a.txt", (await env.fetch(url + "/stream")).body),
  async diary(env, url) {
    await env.data.personal("diary").create({});
    await ways.redirect(env, url);
    await Promise.allSettled([functions.write(null, env), env.functions.call(env.packageId, "write")]);
  },
  note: async () => console.log("the note arrived"),
};
export const functions = {
  write: (_, env) => Promise.allSettled([env.data.personal("diary").create({}), env.data.preferences.set({ a: 1 })]),
};
export const api = {
  async fetch(request, env) {
    const { pathname, searchParams } = new URL(request.url);
    const work = ways[pathname.split("/").at(-1)](env, searchParams.get("url"));
    return Response.json(await work.then(() => "done", (error) => error.code));
  },
};`;

let walnut, issuer, upstream, release;

function grant(allow, host = upstream.url.origin) {
  return `apis:\n  slow@example.com:\n    allow: [${allow}]\n    fetch: { hosts: ["${host}"] }\n`;
}

async function rewrite(text) {
  walnut.write({ "sites/example.test.yml": text });
  await walnut.admin("/status");
}

/** Resolves once the call has reached the upstream. The result lets it go on, and resolves with its answer. */
async function begin(way, init) {
  release = undefined;
  const reply = call(way, init);
  await until(() => release, "the package's request");
  return async () => release() ?? (await reply).json();
}

const call = (way, init) =>
  walnut.fetch(`https://api.example.test/api/slow@example.com/public/${way}?url=${upstream.url.origin}`, init);

beforeAll(async () => {
  async function fetch({ url }) {
    if (url.endsWith("/end")) return new Response("end");
    const gate = Promise.withResolvers();
    release = gate.resolve;
    if (url.endsWith("/redirect")) return gate.promise.then(() => Response.redirect("/end"));
    return new Response(async function* () {
      yield "first";
      await gate.promise;
      yield "last";
    });
  }
  upstream = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
  atEnd(() => upstream.stop(true));
  const smtp = await startSmtp();
  walnut = await readyWalnut({
    files: {
      "walnut.yml": smtp.yaml,
      "packages/rest/late@example.com/index.js": `console.log("starting slowly"); await Bun.sleep(1500); ${PACKAGE}`,
      "packages/rest/slow@example.com/index.js": PACKAGE,
      "sites/example.test.yml": grant("fetch"),
    },
  });
  issuer = issuerOf(walnut, smtp);
});

test.each([
  ["redirect", "nothing", () => grant("fetch, files"), "done"],
  ["redirect", "fetch", () => grant("files"), "E_NOT_GRANTED"],
  ["redirect", "its host", () => grant("fetch, files", "other.test"), "E_NOT_GRANTED"],
  ["reply", "fetch", () => grant("files"), "E_NOT_GRANTED"],
  ["put", "nothing", () => grant("fetch, files"), "done"],
  ["put", "files", () => grant("fetch"), "E_NOT_GRANTED"],
])("a %s in progress, when the grant loses %s", async (way, _, changed, expected) => {
  await rewrite(grant("fetch, files"));
  const finish = await begin(way);
  // Time for the first chunk to pass through the package, so that the put has begun.
  await call("note");
  await call("note");
  await rewrite(changed());
  expect(await finish()).toBe(expected);
});

test("a body that waited its turn does not reach the package once its session has ended", async () => {
  await rewrite(grant("fetch"));
  const { access_token: token, refresh_token } = await issuer.signIn("late@a.test");
  const json = "x".repeat(4 * 1024 * 1024 - 2);
  const finish = await begin("redirect", { json: [json.slice(10)] });
  const from = walnut.output.length;
  const waiting = refusal(call("note", { token, json }));
  // Nothing tells a client that its body has arrived.
  await Bun.sleep(500);
  await issuer.signOut(refresh_token);
  await finish();
  expect(await waiting).toBe("401 E_BAD_TOKEN");
  await Bun.sleep(100);
  expect(walnut.output.slice(from)).not.toContain("the note arrived");
});

test("nor does a request that waited for the package to start", async () => {
  await rewrite("apis:\n  late@example.com:\n");
  const { access_token: token, refresh_token } = await issuer.signIn("early@a.test");
  const from = walnut.output.length;
  const waiting = refusal(walnut.fetch("https://api.example.test/api/late@example.com/note", { token }));
  await walnut.logged("starting slowly");
  await issuer.signOut(refresh_token);
  expect(await waiting).toBe("401 E_BAD_TOKEN");
  await Bun.sleep(100);
  expect(walnut.output.slice(from)).not.toContain("the note arrived");
});

test("a request in progress stores nothing more for a person who has been purged", async () => {
  await rewrite(`${grant("fetch, data, functions")}    functions: { packages: [slow@example.com] }\n`);
  const { access_token: token } = await issuer.signIn("gone@a.test");
  const finish = await begin("diary", { token });
  expect(await walnut.ok(["user", "remove", "gone@a.test", "--purge"])).toContain("with 1 document");
  await finish();
  expect(await walnut.ok(["data", "export", "--package", "slow@example.com"])).toBe("");
});

/** ECDSA's (r, n - s) verifies wherever (r, s) does. */
function twinOf(token) {
  const order = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
  const [head, claims, signature] = token.split(".");
  const hex = Buffer.from(signature, "base64url").toString("hex");
  const s = (order - BigInt(`0x${hex.slice(64)}`)).toString(16).padStart(64, "0");
  return [head, claims, Buffer.from(hex.slice(0, 64) + s, "hex").toString("base64url")].join(".");
}

test("a token's twin signature evades no revocation", async () => {
  await rewrite(grant("fetch"));
  const admin = await walnut.admin("/tokens", {
    method: "POST",
    body: '{"admin":true}',
    headers: { "content-type": "application/json" },
  });
  const [leaving, disabled] = [await issuer.signIn("out@a.test"), await issuer.signIn("off@a.test")];
  const atAdmin = (token) => walnut.fetch("https://api.cloud.example.test/api/walnut/tokens", { token });
  const atSite = (token) => call("note", { token });
  for (const [use, token, revoke] of [
    [atAdmin, admin.token, () => walnut.ok(["token", "revoke", admin.id])],
    [atSite, leaving.access_token, () => issuer.signOut(leaving.refresh_token)],
    [atSite, disabled.access_token, () => walnut.ok(["user", "disable", "off@a.test"])],
    [atSite, await walnut.token("example.test"), () => walnut.ok(["token", "revoke", "--all"])],
  ]) {
    expect((await use(twinOf(token))).status).toBe(200);
    await revoke();
    expect(await refusal(use(twinOf(token)))).toBe("401 E_BAD_TOKEN");
  }
});
