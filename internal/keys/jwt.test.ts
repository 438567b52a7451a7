import { expect, test } from "bun:test";
import { decodeJwt } from "./jwt.ts";

const token = (...parts) => parts.map((part) => Buffer.from(part).toString("base64url")).join(".");

test.each([
  ["its payload is not a JSON object", token('{"alg":"ES256"}', "plain text", "signature")],
  ["its header is not JSON", token("plain text", "{}", "signature")],
  ["three parts", token("{}", "{}")],
])("a token is refused because %s", (cause, text) => {
  expect(() => decodeJwt(text)).toThrow(cause);
});
