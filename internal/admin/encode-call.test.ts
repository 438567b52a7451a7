import { expect, test } from "bun:test";
import { encodeCall } from "./encode-call.ts";

test.each([
  ["GET /status", undefined, { path: "/status" }],
  ["GET /sites/:name/grants/:id", { name: "a.org/b#c", id: ":name" }, { path: "/sites/a.org%2Fb%23c/grants/%3Aname" }],
  ["DELETE /packages/:id", { id: "a", purge: true, force: undefined }, { path: "/packages/a?purge=true" }],
  ["PUT /secrets/:name", { name: "key", value: "a&b" }, { path: "/secrets/key", json: '{"value":"a&b"}' }],
  ["POST /login/links", undefined, { path: "/login/links", json: "{}" }],
])("%s puts each field in its place", (operation, input, expected) => {
  expect(encodeCall(operation, input)).toEqual({ method: operation.split(" ")[0], ...expected });
});

test("an upload's fields go in the query", () => {
  const call = encodeCall("POST /import/folder", { to: "sites/a b" }, { isUpload: true });
  expect(call).toEqual({ method: "POST", path: "/import/folder?to=sites%2Fa+b" });
});
