import { beforeAll, expect, test } from "bun:test";
import { once } from "node:events";
import { appendFileSync } from "node:fs";
import { createServer as createHttp1Server } from "node:http";
import { createServer } from "node:http2";
import { promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { atEnd, until } from "../harness/basics.ts";
import { basic } from "../harness/gate.ts";
import { http2Session, listening, settled } from "../harness/upstreams.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const same = (bytes) => bytes;
const CODECS = { requestSerialize: same, requestDeserialize: same, responseSerialize: same, responseDeserialize: same };
const SERVICE = {
  echo: { ...CODECS, path: "/test.Echo/Echo", requestStream: false, responseStream: false },
  chat: { ...CODECS, path: "/test.Echo/Chat", requestStream: true, responseStream: true },
};

let walnut, client;
const chats = [];
/** The streams of a plain HTTP/2 upstream, by path. */
const streams = new Map();
const plain = (path, fields, options) =>
  http2Session(walnut, "plain.example.test").request(
    { ":authority": "plain.example.test", ":path": path, ...fields },
    options,
  );

beforeAll(async () => {
  const server = new grpc.Server({ "grpc.max_concurrent_streams": 5 });
  server.addService(SERVICE, {
    echo({ request, metadata }, done) {
      if (request.length === 0) return done({ code: grpc.status.NOT_FOUND, details: "nothing to é" });
      done(null, request, metadata);
    },
    chat(call) {
      chats.push(call);
      call.on("data", (message) => call.write(message)).on("end", () => call.end());
    },
  });
  const port = await promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  atEnd(() => server.forceShutdown());
  const other = createServer().on("stream", (stream, fields) =>
    streams.set(
      fields[":path"],
      stream.on("error", () => {}),
    ),
  );
  walnut = await readyWalnut({
    files: {
      "sites/example.test": `proxy: h2c://127.0.0.1:${port}\nproxy-timeout: 1s`,
      "sites/example.test#old": `proxy: h2c://127.0.0.1:${await listening(createHttp1Server())}`,
      "sites/plain.example.test": `proxy: h2c://127.0.0.1:${await listening(other)}`,
    },
  });
  const options = {
    "grpc.ssl_target_name_override": "example.test",
    "grpc.default_authority": "example.test",
    "grpc.enable_http_proxy": 0,
  };
  const Client = grpc.makeGenericClientConstructor(SERVICE);
  client = new Client(`127.0.0.1:${walnut.httpsPort}`, grpc.credentials.createSsl(Buffer.from(walnut.ca)), options);
  atEnd(() => client.close());
});

test("a call carries its message, its metadata and its trailers", async () => {
  const [message, metadata] = [Buffer.alloc(3_000_000, "ab"), new grpc.Metadata()];
  metadata.add("key-bin", Buffer.from([0, 255]));
  const { promise, resolve } = Promise.withResolvers();
  const [status] = await once(
    client.echo(message, metadata, (_, reply) => resolve(reply)),
    "status",
  );
  expect([status.code, status.metadata.get("key-bin"), status.metadata.get("x-real-ip")]).toEqual([
    0,
    [Buffer.from([0, 255])],
    ["127.0.0.1"],
  ]);
  expect(message.equals(await promise)).toBe(true);
});

test("an error keeps its code and its words", async () => {
  const error = await new Promise((resolve) => client.echo(Buffer.alloc(0), resolve));
  expect(error).toMatchObject({ code: grpc.status.NOT_FOUND, details: "nothing to é" });
});

test("streams run both ways, past the upstream's limit for a connection, and may be quiet", async () => {
  const calls = Array.from({ length: 12 }, () => client.chat());
  await until(() => chats.length === 12);
  await Bun.sleep(2200);
  for (const call of calls) {
    call.write(Buffer.from("ping"));
    expect(String(await once(call, "data"))).toBe("ping");
    expect((await once(call.end(), "status"))[0].code).toBe(0);
  }
});

test("a client's cancel reaches the upstream", async () => {
  const call = client.chat().on("error", () => {});
  call.write(Buffer.from("ping"));
  await once(call, "data");
  call.cancel();
  await until(() => chats.at(-1).cancelled);
});

test.each([
  ["stream", (stream) => stream.destroy(new Error("broken"))],
  ["connection", (stream) => stream.session.destroy()],
])("a reply whose %s breaks does not look whole", async (name, breakOff) => {
  const request = plain(`/${name}`);
  const [reply, started] = [settled(request), once(request, "data")];
  const stream = await until(() => streams.get(`/${name}`));
  stream.respond({});
  stream.write("part");
  await started;
  breakOff(stream);
  expect((await reply).reset).toBeGreaterThan(0);
});

test("an upload that is reset does not look whole", async () => {
  const abort = new AbortController();
  plain("/up", { ":method": "POST" }, { signal: abort.signal })
    .on("error", () => {})
    .write("part");
  const stream = await until(() => streams.get("/up"));
  const closed = new Promise((resolve) => stream.resume().on("close", resolve));
  abort.abort();
  await closed;
  expect(stream.rstCode).toBeGreaterThan(0);
});

test("a client that does not read holds back its own stream alone", async () => {
  plain("/unread")
    .on("error", () => {})
    .pause();
  const stream = await until(() => streams.get("/unread"));
  stream.respond({});
  let megabytes = 0;
  const drained = () => Promise.race([once(stream, "drain"), Bun.sleep(500)]);
  while (megabytes < 200 && (stream.write(Buffer.alloc(1_000_000)) || (await drained()))) megabytes++;
  expect(megabytes).toBeLessThan(50);
  const reply = refusal(walnut.fetch("https://plain.example.test/next"));
  const next = await until(() => streams.get("/next"));
  next.respond({});
  next.end("ok");
  expect(await reply).toBe("200 ok");
});

test("an upstream that speaks only HTTP/1.1 is a 502", async () => {
  expect(await refusal(walnut.fetch("https://example.test/old"))).toBe("502 E_UPSTREAM");
});

test("once the site is private, an open stream is cut, and a call needs the password", async () => {
  const open = client.chat();
  open.write(Buffer.from("ping"));
  await once(open, "data");
  const cut = once(open, "error");
  appendFileSync(`${walnut.root}/sites/example.test`, "\naccess: { passwords: { script: word } }\n");
  await cut;
  const metadata = new grpc.Metadata();
  const call = async () =>
    (
      await once(
        client.echo(Buffer.from("a"), metadata, () => {}),
        "status",
      )
    )[0];
  expect((await call()).code).toBe(grpc.status.UNAUTHENTICATED);
  metadata.add("authorization", basic("script", "word"));
  const { metadata: seen } = await call();
  expect([seen.get("remote-user"), seen.get("authorization")]).toEqual([["script"], []]);
});
