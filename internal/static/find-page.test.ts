import { expect, spyOn, test } from "bun:test";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { tempFolder } from "../../test/harness/basics.ts";
import * as disk from "./disk-file.ts";
import { findPage, nameOf } from "./find-page.ts";

test("no path leads out of the site or to a dotfile", () => {
  const folder = tempFolder({
    "index.html": "secret",
    "site-two/index.html": "secret",
    "site/.git/index.html": "secret",
    "site/index.html": "page",
    "site/dir/index.html": "page",
  });
  const site = join(folder, "site");
  for (const [name, target] of Object.entries({ up: "..", twin: "../site-two", git: ".git", self: "." })) {
    symlinkSync(target, join(site, name));
  }
  const separator = fc.constantFrom("/", "/", "/", "//", "\\", "%2f", "%5c");
  const segment = fc.constantFrom(
    ...["", "index", "index.html", "dir", "site", "site-two", "up", "twin", "git", "self"],
    ...[".", "..", "%2e%2e", "%252e%252e", ".git", "%2egit", "%00", "%", "\u2025"],
  );
  const property = fc.property(fc.array(fc.tuple(segment, separator), { maxLength: 3 }), segment, (parts, last) => {
    const name = nameOf(`/${parts.flat().join("")}${last}`);
    const found = name && findPage(site, name);
    fc.pre(typeof found === "object");
    expect(readFileSync(found.path, "utf8")).toBe("page");
  });
  fc.assert(property, { seed: 3986, numRuns: 150 });
});

test("the work grows with a path's depth on disk, and not with its possible spellings", () => {
  const stored = "\u00fc/u\u0308/".repeat(10);
  const site = tempFolder({ [`${stored}index.html`]: "deep" });
  using looks = spyOn(disk, "inside");
  expect(findPage(site, `/${"\u00fc/".repeat(20)}`)).toHaveProperty("name", `/${stored}index.html`);
  expect(looks.mock.calls.length).toBeLessThan(50);
  looks.mockClear();
  expect(findPage(site, `/${"\u00fc/".repeat(2000)}`)).toBeUndefined();
  expect(looks.mock.calls.length).toBeLessThan(100);
  looks.mockClear();
  expect(findPage(site, `/a${"\u0301\u0323".repeat(500)}`)).toBeUndefined();
  expect(looks).not.toHaveBeenCalled();
});
