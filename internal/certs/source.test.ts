import { expect, test } from "bun:test";
import { LETS_ENCRYPT } from "../config/acme-options.ts";
import { tlsModeUnder } from "./source.ts";

test.each([
  ["cloud.raspberry", "raspberry", "auto", LETS_ENCRYPT, "local"],
  ["api.cloud.raspberry", "raspberry", "auto", LETS_ENCRYPT, "local"],
  ["example.com", "raspberry", "auto", LETS_ENCRYPT, "acme"],
  ["example.dev", "dev", "auto", LETS_ENCRYPT, "acme"],
  ["cloud.example.com", "example.com", "auto", LETS_ENCRYPT, "acme"],
  ["cloud.raspberry", "raspberry", "acme", LETS_ENCRYPT, "acme"],
  ["cloud.raspberry", "raspberry", "auto", "https://ca.internal/directory", "acme"],
])("%s, where the primary domain is %s, with tls %s and %s, is certified by %s", (name, primary, tls, url, mode) => {
  expect(tlsModeUnder(primary, name, { tls, "acme-directory": [url] })).toBe(mode);
});
