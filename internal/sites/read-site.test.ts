import { expect, test } from "bun:test";
import { decodeText } from "../base/text.ts";
import { parseSiteFile } from "./read-site.ts";

const CLEAN = "# café\nproxy: http://127.0.0.1:3000\nheaders:\n  X-Frame-Options: DENY\n";
const read = (content) => parseSiteFile(decodeText(Buffer.from(content), "file"), "file", new Map());

test.each([
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["trailing blanks", CLEAN.replaceAll("\n", " \t\n")],
  ["UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(CLEAN, "utf16le").swap16()],
])("a site file with %s reads as the clean one", (_, content) => {
  expect(read(content)).toMatchObject({ proxy: "http://127.0.0.1:3000", headers: { "X-Frame-Options": "DENY" } });
});

test.each([
  ["spa: true\nProxy: http://a", 'line 2: unknown key "Proxy"; did you mean "proxy"?'],
  ["headers:\n\tA: b", "line 2: a tab"],
  ["spa: true\nproxy:\u00a0http://a\nport: 1", "line 2: a special space"],
  ["headers:\n\u00a0\u00a0A: b", "line 2: a special space"],
  ["proxy:http://a", "line 1: a space is missing"],
  ["```yaml\nspa: true\n```", "line 1: this is the fence"],
  ['port: "9443"', "65535, without quotes"],
  ["headers:\n  Content-Length: 5", "line 2: headers.Content-Length cannot be set"],
  ["aliases: [https://example.org]", "aliases.0 must be a host name"],
  [Buffer.from("# caf\xe9", "latin1"), "line 1: this is not UTF-8"],
])("%j is refused with its cause", (content, message) => {
  expect(() => read(content)).toThrow(message);
});
