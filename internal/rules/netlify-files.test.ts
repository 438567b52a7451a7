import { expect, test } from "bun:test";
import { parseHeaders, parseRedirects } from "./netlify-files.ts";

test.each([
  ["/a", "the target is missing"],
  ["a /b", "the source must start with /"],
  ["/a?x=1 /b", "no ? or #"],
  ["/a b /c 301", "%20 for a space"],
  ["/a /b 304", "the status must be"],
  ["/a /b/:splat", "the path has no *"],
  ["/a example.com/b", "must be a path such as /new, or an https:// URL"],
  ["/* https://example.com:splat", "plain host name"],
  ["/api/* https://example.com/:splat 200", "cannot proxy"],
  ["/ /de 302 Language=de", "no Language= condition"],
])("_redirects: %s is noted, and makes no rule", (line, reason) => {
  expect(parseRedirects(`# note\n\n${line}`)).toEqual({
    rules: [],
    guards: [],
    notes: [{ line: 3, reason: expect.stringContaining(reason) }],
  });
});

test.each([
  ["Set-Cookie: a=b", "only by"],
  ["! Strict-Transport-Security", "only by"],
  ["Alt-Svc: clear", "only by"],
  ["Service-Worker-Allowed: /", "only by"],
  ["Content-Length: 1", "cannot be set"],
  ["X-A: a\0b", "printable ASCII"],
  ["X-A b", "write a path"],
])("_headers: %j is noted, and sets nothing", (line, reason) => {
  const { rules, notes } = parseHeaders(`/*\n  ${line}`);
  expect([rules[0].headers, notes]).toEqual([{}, [{ line: 2, reason: expect.stringContaining(reason) }]]);
});

test("the headers of a path that is not understood do not go to the path above it", () => {
  const { rules, notes } = parseHeaders("/*\nhttps://:project.pages.dev/*\n  X-Robots-Tag: noindex");
  expect([rules[0].headers, notes.map(({ line }) => line)]).toEqual([{}, [2, 3]]);
});

test.each([
  [parseRedirects, "/admin/* 200! Role=admin", ["/admin/*"]],
  [parseRedirects, "/admin/* /admin/:splat 200! Country=us role=a,b", ["/admin/*"]],
  [parseRedirects, "admin Role=admin", ["/*"]],
  [parseRedirects, "/jobs role=:role /jobs/:role", []],
  [parseHeaders, "/admin/*\n basic-auth: a:b", ["/admin/*"]],
  [parseHeaders, "/a\n/admin/* Basic-Auth: a:b", ["/*"]],
])("%p: %j guards %j", (parse, text, paths) => {
  expect(parse(text).guards.map(({ pattern }) => pattern.text)).toEqual(paths);
});
