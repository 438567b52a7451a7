import { beforeAll, describe, expect, test } from "bun:test";
import { problem } from "../harness/acme-proxy.ts";
import { atEnd, lacks, until } from "../harness/basics.ts";
import { CertifiedWalnut } from "../harness/certified.ts";
import { startSmtp } from "../harness/smtp.ts";

const [STEADY, DOOMED] = ["steady.example.com", "doomed.example.com"];

/** Answers requests, echoes WebSocket messages, and sends a download whose end waits for `finish`. */
function startUpstream() {
  const { promise: finished, resolve: finish } = Promise.withResolvers();
  async function* download() {
    yield "first half, ";
    await finished;
    yield "second half";
  }
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    fetch(request, server) {
      if (request.url.endsWith("/socket")) return void server.upgrade(request);
      return new Response(request.url.endsWith("/download") ? download() : "hello");
    },
    websocket: { message: (socket, data) => void socket.send(data) },
  });
  atEnd(() => void server.stop(true));
  return { url: server.url.origin, finish };
}

describe.skipIf(lacks("pebble"))("certificates that last 20 seconds", () => {
  const upstream = startUpstream();
  const notices = [];
  let walnut, smtp;

  beforeAll(async () => {
    smtp = await startSmtp();
    const hook = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: async (request) => Response.json(notices.push(await request.json())),
    });
    atEnd(() => hook.stop(true));
    walnut = await CertifiedWalnut.create({
      pebble: { config: { certificateValidityPeriod: 20 } },
      files: { "walnut.yml": `${smtp.yaml}notify: ${hook.url}`, [`sites/${STEADY}.yml`]: `proxy: ${upstream.url}` },
    });
    walnut.proxy.intercept = ({ name }) =>
      name === DOOMED && walnut.proxy.ordersFor(DOOMED).length > 1 ? problem(403, "caa", "CAA forbids it") : undefined;
    walnut.addSites(DOOMED);
    await walnut.start();
    await walnut.reaches(STEADY, "ready");
  });

  test("renew under traffic with no failed request, and a WebSocket and a download stay open", async () => {
    const download = await walnut.fetch(`https://${STEADY}/download`);
    const socket = new WebSocket(`wss://127.0.0.1:${walnut.httpsPort}/socket`, {
      headers: { host: STEADY },
      tls: { serverName: STEADY, ca: walnut.ca },
    });
    await new Promise((resolve, reject) => Object.assign(socket, { onopen: resolve, onerror: reject }));
    const serials = new Set();
    while (serials.size < 3) {
      serials.add((await walnut.served(STEADY)).serialNumber);
      expect(await (await walnut.fetch(`https://${STEADY}/`)).text()).toBe("hello");
      await Bun.sleep(25);
    }
    socket.send("still here");
    expect((await new Promise((resolve) => (socket.onmessage = resolve))).data).toBe("still here");
    socket.close();
    upstream.finish();
    expect(await download.text()).toBe("first half, second half");
  });

  test("the owner hears of one that cannot renew, by mail and at the notify URL, once a day", async () => {
    const { raw } = await smtp.take("me@example.com");
    expect(raw).toContain(`Subject: Walnut cannot renew the certificate of ${DOOMED}`);
    await until(() => notices.length > 0);
    expect(notices[0].text).toContain("CAA forbids it; allow this CA in the domain's CAA record");
    expect(notices[0].content).toBe(notices[0].text);
    expect(notices[0].certificates).toMatchObject([{ name: DOOMED, state: "ready" }]);
    expect((await walnut.reaches(DOOMED, "failed")).detail).toStartWith("expired on");
    await walnut.stop();
    await walnut.start();
    await walnut.ok(["cert", "renew", STEADY]);
    expect([notices.length, smtp.messages.length]).toEqual([1, 0]);
  });
});
