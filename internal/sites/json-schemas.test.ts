import { expect, test } from "bun:test";
import { join } from "node:path";
import Ajv from "ajv";
import { parse } from "yaml";
import { jsonSchemaOf } from "./json-schemas.ts";

test.each(["site", "options"])("docs/schemas/%s.json is current; if not, run make schemas", async (kind) => {
  const published = await Bun.file(join(import.meta.dir, `../../docs/schemas/${kind}.json`)).json();
  expect(published).toEqual(JSON.parse(JSON.stringify(jsonSchemaOf(kind))));
});

const ajv = new Ajv({ strict: false, logger: false });
const validators = { site: ajv.compile(jsonSchemaOf("site")), options: ajv.compile(jsonSchemaOf("options")) };

test.each([
  ["site", "blog@example.com", true],
  ["site", "proxy: http://127.0.0.1:3000\nspa: yes\naliases: a.org\nheaders: {Server: null}\nport:", true],
  ["site", "apis:\n  a@example.com:\n  b@example.com: {allow: [data, fetch], fetch: {hosts: [a.org]}}", true],
  ["site", "proxi: http://127.0.0.1:3000", false],
  ["site", "apis: {a@example.com: {allow: [everything]}}", false],
  ["options", "https-port: 8443\ntrust-proxy: [10.0.0.0/8]\naccess-log: false", true],
  ["options", "https-port: 70000", false],
])("the %s schema says of %j: %p", (kind, text, valid) => {
  expect(validators[kind](parse(text))).toBe(valid);
});
