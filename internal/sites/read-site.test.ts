import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { stringify } from "yaml";
import { decodeConfigText } from "../base/text.ts";
import { parseSiteFile } from "./read-site.ts";

const CLEAN = "# café\nproxy: http://127.0.0.1:3000\nheaders:\n  X-Frame-Options: DENY\n";
const read = (content) => parseSiteFile(decodeConfigText(Buffer.from(content), "file"), "file", new Map());

test.each([
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["trailing blanks", CLEAN.replaceAll("\n", " \t\n")],
  ["Windows-1252", Buffer.from(CLEAN, "latin1")],
  ["UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(CLEAN, "utf16le").swap16()],
])("a site file with %s reads as the clean one", (_, content) => {
  expect(read(content)).toMatchObject({ proxy: ["http://127.0.0.1:3000"], headers: { "X-Frame-Options": "DENY" } });
});

test.each([
  ["spa: true\nProxy: http://a", 'line 2: unknown key "Proxy"; did you mean "proxy"?'],
  ["headers:\n\tA: b", "line 2: a tab"],
  ["spa: true\nproxy:\u00a0http://a\nport: 1", "line 2: a special space"],
  ["headers:\n\u00a0\u00a0A: b", "line 2: a special space"],
  ["proxy:http://a", "line 1: a space is missing"],
  ["```yaml\nspa: true\n```", "line 1: this is the fence"],
  ['port: "94e2"', "whole number from 1 to 65535"],
  ["headers:\n  Content-Length: 5", "line 2: headers.Content-Length cannot be set"],
  ["aliases: [https://example.org/docs]", "aliases.0 must be a host name"],
  [Buffer.from("# \xca\xee\xe4\ncode-mail: { subject: \xca\xee\xe4 }", "latin1"), "line 2: this is not UTF-8"],
  ["spa: true\nport: 1\nspa: false", 'line 3: the key "spa" is written twice'],
  ["spa: true\naliases: *.example.org", 'line 2: YAML needs quotes here; write aliases: "*.example.org"'],
  ["aliases: [a.example.org\nspa: true", "a list that starts with [ is not closed"],
  ["headers: { X-A: b\nspa: true", "a map that starts with { is not closed"],
  ["spa: true\napis: &loop {a: *loop}", "line 2: values nest deeper than the limit of 64"],
  ["proxy: [::1]:3000", 'write proxy: "[::1]:3000"'],
  ["spa: true\n  access:\n    from: lan", "line 1: a key that has a value cannot have keys under it"],
  ["rules:\n  - path: /a\n  status: 403", "line 3: this line is not indented like the others"],
  ["spa: true\nbrowse true\nport: 1", 'line 2: a line such as "key: value" is expected'],
  ["spa: true\nbrowse = true", 'line 2: a line such as "key: value" is expected'],
  ["access:\n  - from: lan", "line 1: access must be a map of keys and values"],
  ["headers: { Cache-Control: public, max-age=60 }", "put a value that has a comma in quotes"],
  ["proxy: http://unix:/run/app.sock", "or unix:/run/app.sock"],
  ...["/a/*, /b/*", "/a/* /b/*", "/*.{php,sql}", "/a/(.*)", "/(a|b)/*"].map((path) => [
    `rules: { path: "${path}", status: 403 }`,
    "rules.path must be one path",
  ]),
  ["rules: { path: /a/*, redirect: /b/* }", "write :splat"],
  ["rules: { path: /a/*, rewrite: /b/$1 }", "write :splat"],
])("%j is refused with its cause", (content, message) => {
  expect(() => read(content)).toThrow(message);
});

test("what comes along with a paste is no part of a rule, which would then match nothing", () => {
  const { rules } = read(
    'rules: [{ path: "/a\u200b/*\u00a0", redirect: " /b/:splat " }, { path: /my a (1), status: 403 }]',
  );
  expect(rules).toMatchObject([{ path: "/a/*", redirect: "/b/:splat" }, { path: "/my a (1)" }]);
});

const withConfig = (...lines) => `apis:\n a@example.com:\n  config:\n${lines.map((line) => `   ${line}\n`).join("")}`;

test.each([
  ["64 levels", [`a: ${"[".repeat(70)}${"]".repeat(70)}`]],
  ["64 levels", [`a: ${"[".repeat(15_000)}`]],
  ["1000", ["a: &a 1", `b: [${"*a,".repeat(1001)}]`]],
  ["300000 values", [`a: &a [${"1,".repeat(1000)}]`, `b: [${"*a,".repeat(400)}]`]],
])("a file past the limit of %s is refused", (limit, lines) => {
  expect(() => read(withConfig(...lines))).toThrow(`the limit of ${limit}`);
});

test("anchors and merges work, and an alias means the latest anchor before it", () => {
  const { apis } = read(withConfig("a: &x {n: 1}", "b: &y {<<: *x, m: 2}", "c: &x [*y]", "d: *x"));
  expect(apis["a@example.com"].config.d).toEqual([{ n: 1, m: 2 }]);
});

const RUNS = { seed: 1123, numRuns: 200 };

test("any package config reads back as it was written, however the file was saved", () => {
  const key = fc.stringMatching(/^[a-z]{1,5}$/);
  const text = fc.string({ unit: fc.constantFrom(..."a1 :#-'\"\\\n\té🌰") });
  const config = fc.dictionary(key, fc.oneof(text, fc.integer(), fc.boolean(), fc.array(text)));
  const property = fc.property(
    config,
    fc.constantFrom("\n", "\r\n"),
    fc.constantFrom("utf8", "utf16le"),
    (config, end, encoding) => {
      const saved = `\ufeff${stringify({ apis: { "a@example.com": { config } } }, { blockQuote: false })}`.replaceAll(
        "\n",
        end,
      );
      expect(read(Buffer.from(saved, encoding)).apis["a@example.com"].config).toEqual(config);
    },
  );
  fc.assert(property, RUNS);
});

test("a damaged file is read, or refused with its name and line", () => {
  const whole = `${CLEAN}aliases: &a [example.org]\norigins: https://a.org\nsignup: *a\n${withConfig("a: 1")}`;
  const piece = fc.constantFrom(
    "",
    ...":-[]{}&*!|>'\"%@#?,\n\t \0é",
    "<<: ",
    "secret:",
    "---\n",
    "!!set ",
    "!!binary ",
  );
  const edits = fc.array(fc.tuple(fc.nat(whole.length), fc.nat(6), piece), { minLength: 1, maxLength: 3 });
  const property = fc.property(edits, (edits) => {
    const text = edits.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), whole);
    try {
      read(text);
    } catch (error) {
      expect(error).toMatchObject({ code: "E_INVALID", message: expect.stringMatching(/^file line \d+: /) });
    }
  });
  fc.assert(property, RUNS);
});

test("http:// is implied for a private upstream, except at the ports that usually mean TLS", () => {
  for (const port of [3000, 12443, 40443]) {
    expect(read(`proxy: localhost:${port}`).proxy).toEqual(read(`proxy: http://localhost:${port}`).proxy);
  }
  for (const port of [443, 8443, 9443]) expect(() => read(`proxy: localhost:${port}`)).toThrow("must be a URL");
});
