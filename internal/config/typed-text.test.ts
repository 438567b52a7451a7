import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { decodeConfigText } from "../base/text.ts";
import { siteSchema } from "../sites/site.ts";
import { optionsSchema } from "./options-file.ts";
import { YamlFile } from "./yaml-file.ts";

function read(text, schema = siteSchema) {
  const file = new YamlFile(text, "file", schema);
  return file.parse(schema, file.value);
}
const grant = (text) => read(`apis:\n  a@example.com: ${text}`).apis["a@example.com"];

test("whatever YAML would take for a number or a boolean is text where text is wanted, and is written back so", () => {
  const typed = fc.oneof(
    fc.stringMatching(/^[+-]?\d{1,25}(\.\d{0,4})?([eE]\d{1,4})?$/),
    fc.constantFrom(
      "1.10",
      "0123456",
      "12e3456",
      "true",
      "False",
      "+15550100199",
      "0x1F",
      "0o17",
      ".inf",
      ".NaN",
      "-0",
    ),
  );
  const property = fc.property(typed, (word) => {
    const text = `headers:\n  A: &a ${word}\n  B: *a\n  ${word}: x\ncode-mail: {subject: ${word}}\n`;
    expect(read(text)).toMatchObject({ headers: { A: word, B: word, [word]: "x" }, "code-mail": { subject: word } });
    for (const secret of [word, `[${word}]`]) {
      expect(grant(`{webhooks: {/a: {scheme: github, secret: ${secret}}}}`).webhooks["/a"].secret).toEqual([word]);
    }
    expect(grant(`{fetch: {hosts: {host: a.test, bearer: ${word}}}}`).fetch.hosts[0].bearer).toBe(word);
    expect(read(`dns: {provider: exec, command: x, env: {PIN: ${word}}}`, optionsSchema).dns[0].env.PIN).toBe(word);
    const file = new YamlFile(`${text}port: 8443\n`, "file");
    file.document.set("port", 9443);
    expect(file.toText()).toBe(`${text}port: 9443\n`);
  });
  fc.assert(property, { seed: 1123, numRuns: 100 });
});

test("numbers, switches and free-form values keep YAML's types, even through an alias of text", () => {
  const site = read(
    "port: 9443\nspa: true\nheaders: {A: &v 1.10, B: null}\napis: {a@b.test: {config: {v: *v, on: true}}}",
  );
  expect(site).toMatchObject({ port: 9443, spa: true, headers: { A: "1.10", B: null } });
  expect(site.apis["a@b.test"].config).toEqual({ v: 1.1, on: true });
  expect(grant("{memory: 2e7, tel: {to: [44, +1]}}")).toMatchObject({ memory: 2e7, tel: { to: ["+44", "+1"] } });
  const options = read("workers: 2\ndns: {provider: module, module: m, options: {ttl: 60}}", optionsSchema);
  expect(options).toMatchObject({ workers: 2, dns: [{ options: { ttl: 60 } }] });
});

test("a local phone number does not become another country's", () => {
  expect(() => read("tel: {account: AC1, token: 1, from: 07700900123}")).toThrow("with its country code");
});

test.each([
  ["headers:\n  Access-Control-Allow-Origin: *", 'Access-Control-Allow-Origin: "*"'],
  ["headers: { Vary: *, A: b }", 'headers: { Vary: "*", A: b }'],
  ["signup: @corp.example # staff", 'signup: "@corp.example"'],
  ["signup:\n  - @corp.example", '- "@corp.example"'],
  ["signup: [me@a.test, @corp.example, *@b.test]", 'signup: [me@a.test, "@corp.example", "*@b.test"]'],
  ["code-mail:\n  text: Your code: {code}", 'text: "Your code: {code}"'],
  ["code-mail: { text: Your code: {code} }", 'code-mail: { text: "Your code: {code}" }'],
  ["code-mail:\n  text: {code} is yours", 'text: "{code} is yours"'],
  ["code-mail:\n  text: {code}", 'text: "{code}"'],
  ["code-mail:\n  subject: [Shop] Sign in", 'subject: "[Shop] Sign in"'],
  ["code-mail:\n  subject: !Important code", 'subject: "!Important code"'],
  ["headers:\n  A: 'self' data", `A: "'self' data"`],
])("%j is answered with its line, quoted", (text, mended) => {
  const lines = text.split("\n");
  expect(() => read(text)).toThrow(`file line ${lines.length}: YAML needs quotes here; write ${mended}`);
  expect(read([...lines.slice(0, -1), lines.at(-1).match(/^ */)[0] + mended].join("\n"))).toBeObject();
});

test.each([
  "payments:\n  key: @hush",
  "payments: { key: *hush }",
  "payments:\n  key: !hush",
  "proxy-headers:\n  # a note\n  X-Pin: %hush",
  "apis:\n a@b.test:\n  webhooks:\n   /a:\n    secret:\n    - @hush",
])("the advice for %j quotes no credential", (text) => {
  expect(() => read(text)).toThrow(/^(?!.*hush).*YAML needs quotes here/s);
});

test.each(["aliases: [a.test, b.test", "pages: ./a\n  spa: true"])("quotes are not the advice for %j", (text) => {
  expect(() => read(text)).toThrow(/^(?!.*needs quotes)file line/s);
});

test("dynamic-dns takes its URLs on one line, and says what a list in its own place lacks", () => {
  const options = read("dynamic-dns:\n  address-url: https://a.test/, https://b.test/", optionsSchema);
  expect(options["dynamic-dns"]["address-url"]).toEqual(["https://a.test/", "https://b.test/"]);
  for (const value of ["[a.test]", "a.test"]) {
    expect(() => read(`dynamic-dns: ${value}`, optionsSchema)).toThrow("a map such as { names: [example.com] }");
  }
});

test("Windows-1252 is read line by line, so UTF-8 beside it is not garbled", () => {
  const bytes = Buffer.concat([Buffer.from("a: Gr\xfc\xdfe \x80\r\n", "latin1"), Buffer.from("b: é\r\n")]);
  expect(decodeConfigText(bytes, "file")).toBe("a: Grüße €\nb: é\n");
});
