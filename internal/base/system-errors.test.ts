import { Database } from "bun:sqlite";
import { afterAll, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { connect } from "node:tls";
import { freePort } from "../../test/harness/basics.ts";
import { messageOf, WalnutError } from "./errors.ts";
import { resolverAt } from "./net/dns.ts";
import { sendMail } from "./net/mail.ts";

function portThat(data) {
  const server = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data } });
  afterAll(() => server.stop(true));
  return server.port;
}

const closed = freePort();
const silent = portThat(() => {});
const rude = portThat((socket) => void socket.end());
const garbled = portThat((socket) => void socket.end("this is no reply\r\n\r\n"));
const get = (port, init, scheme = "http") => fetch(`${scheme}://127.0.0.1:${port}/?key=hush`, init);
const absent = `${import.meta.dir}/absent $&`;
const mail = { to: "a@example.test", subject: "s", text: "t" };

// Each error is a real one, so that a new Bun which changes them is noticed.
test.each([
  ["the connection was refused (ECONNREFUSED)", () => get(closed)],
  ["the connection was cut off (ECONNRESET)", () => get(rude)],
  ["the reply is not HTTP (Malformed_HTTP_Response)", () => get(garbled)],
  ["the TLS handshake failed; the port may not be one for TLS (EPROTO)", () => get(garbled, {}, "https")],
  [
    "the TLS handshake failed; the port may not be one for TLS (ERR_SSL_WRONG_VERSION_NUMBER)",
    () => new Promise((_, reject) => connect(garbled, "127.0.0.1").on("error", reject)),
  ],
  ["it timed out", () => get(silent, { signal: AbortSignal.timeout(1) })],
  ["there is no socket at that path (ENOENT)", () => get(closed, { unix: absent })],
  [
    "the connection was refused (ECONNREFUSED)",
    () => sendMail({ url: `smtp://127.0.0.1:${closed}`, from: mail.to }, mail).catch((e) => Promise.reject(e.cause)),
  ],
  [
    "the DNS resolver gave no answer for a.test (ECONNREFUSED)",
    () => resolverAt(`127.0.0.1:${closed}`).resolve4("a.test"),
  ],
  [`${absent} does not exist (ENOENT)`, () => readFileSync(absent)],
  [`${import.meta.dir} is a folder, not a file (EISDIR)`, () => Bun.file(import.meta.dir).text()],
  [
    "the file is not a database (SQLITE_NOTADB)",
    () => new Database(import.meta.path, { readonly: true }).query("SELECT * FROM sqlite_master").all(),
  ],
  ["no such table: absent", () => new Database(":memory:").query("SELECT * FROM absent").all()],
  ["Walnut's own", () => Promise.reject(new WalnutError("E_TIMEOUT", "Walnut's own"))],
])("%s", async (words, fail) => {
  expect(await Promise.try(fail).catch(messageOf)).toBe(words);
});
