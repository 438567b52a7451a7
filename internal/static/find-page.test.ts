import { expect, test } from "bun:test";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { tempFolder } from "../../test/harness/basics.ts";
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
