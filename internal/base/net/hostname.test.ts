import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { parseDomain } from "../readers/host.ts";
import { canonicalHost } from "./hostname.ts";

const RUNS = { seed: 1035, numRuns: 1000 };
const label = fc.stringMatching(/^[a-vüéяñ][a-z0-9]{0,8}$/);
const name = fc.array(label, { minLength: 2, maxLength: 4 }).map((labels) => labels.join("."));

test("every spelling of a name is one host", () => {
  const ending = fc.constantFrom("", ".", ":443", ".:8443");
  const property = fc.property(name, ending, (name, ending) => {
    const host = new URL(`https://${name}`).hostname;
    for (const spelling of [name, name.toUpperCase(), name.normalize("NFD"), host]) {
      expect(canonicalHost(spelling + ending)).toBe(host);
      expect(parseDomain(` HTTPS://WWW.${spelling}${ending}/a?b `)).toBe(host);
    }
  });
  fc.assert(property, RUNS);
});

test("whatever passes as a host is settled, and safe in a URL, a header and a file name", () => {
  const piece = fc.constantFrom(..."aZ09-_.:/\\@%#?*\"'< \t\r\n\0。／ßİ\u00ad", "xn--", "0x7f", "[::1]", "a.b", "..");
  const property = fc.property(fc.string({ unit: piece, maxLength: 5 }), (typed) => {
    const host = canonicalHost(typed);
    fc.pre(host !== undefined);
    expect(host).toMatch(/^(?:[a-z\d_-]+(?:\.[a-z\d_-]+)*|\[[\da-f:]+\])$/);
    expect([canonicalHost(host), new URL(`https://${host}/`).host]).toEqual([host, host]);
  });
  fc.assert(property, RUNS);
});
