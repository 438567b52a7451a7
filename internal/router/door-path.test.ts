import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { Hono } from "hono";
import { isPublicPath, normalisePath, packagePath } from "./door-path.ts";

const separator = fc.constantFrom("/", "/", "/", "//", "\\", "%2f", "%5C", "%252f", ";", "");
const segment = fc.constantFrom(
  ...["public", "public", "%70ublic", "%2570ublic", "PUBLIC", "private", "%70rivate"],
  ...[".", "..", "%2e%2E", ".%2e", "%252e%252e", "%2%65", "..;", "%00", "%", "%c0%ae", "é", ""],
);
const spelling = fc.array(fc.tuple(separator, segment), { maxLength: 5 }).map((parts) => parts.flat().join(""));

/** The path that the door lets through without a token, if it does. */
function publicPathOf(sent) {
  try {
    const target = packagePath(normalisePath(new URL(`https://a.test/api/a@a.test${sent}`).pathname), "api");
    return target && isPublicPath(target.path) ? target.path : undefined;
  } catch (error) {
    if (error.code !== "E_BAD_PATH") throw error;
  }
}

test("no spelling of a path is public to the door and private to the package", async () => {
  const app = new Hono().get("/public/*", (c) => c.text("public")).get("*", (c) => c.text("private"));
  const property = fc.asyncProperty(fc.constantFrom("/public/", "/public", ""), spelling, async (start, rest) => {
    const path = publicPathOf(start + rest);
    fc.pre(path !== undefined);
    expect(new URL(`https://a.test${path}`).pathname).toBe(path);
    expect(await (await app.request(path)).text()).toBe("public");
    // As a package that decodes the path by itself would see it.
    expect(unescape(path).split(/[/\\]/)).not.toContain("..");
  });
  await fc.assert(property, { seed: 3986, numRuns: 1000 });
});
