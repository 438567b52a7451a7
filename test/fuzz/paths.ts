import assert from "node:assert/strict";
import { posix } from "node:path";
import * as fc from "fast-check";
import { folded, readingsOf, refuseClimbing } from "../../internal/base/http/path-readings.ts";
import { isPublicPath, normalisePath, packagePath } from "../../internal/router/door-path.ts";
import { nameOf } from "../../internal/static/find-page.ts";
import { attempt, linearTime } from "./checks.ts";
import { edits, mutate } from "./mutation.ts";

const WORDS = [
  "/",
  "//",
  "\\",
  ".",
  "..",
  "/../",
  ";",
  "%",
  "%25",
  "%2e",
  "%2E%2e",
  "%2f",
  "%5C",
  "%00",
  "%c0%ae",
  "%32",
];
const segment = fc.constantFrom("public", "%70ublic", "private", "a%20b", "caf%c3%a9", ".git", "%2egit", "%252e%252e");
const sent = (start) =>
  fc
    .tuple(fc.array(segment, { maxLength: 3 }), edits(WORDS))
    .map(([segments, damage]) => start + mutate(segments.join("/"), damage));

const parsed = (path) => new URL(`https://a.test${path}`).pathname;
const normalised = (path) => attempt(["E_BAD_PATH"], () => normalisePath(parsed(path)));
const decodedSegments = (path) => unescape(path).split(/[/\\]+/);

/** Ways in which upstream servers take a path apart. */
const SERVERS = [
  (path) => unescape(path),
  (path) => unescape(path).replaceAll("\\", "/"),
  (path) => unescape(path.replace(/;[^/]*/g, "")),
  (path) => unescape(path).replace(/;[^/]*/g, ""),
];
const climbing = fc
  .array(fc.constantFrom("a", "..", "..", "%2e%2E", "/", "%2f", "%2F", "%5c", ";", "%3b", "%25", "."), { maxLength: 8 })
  .map((parts) => parsed(`/${parts.join("")}`));

export const properties = [
  {
    name: "a path that may be forwarded stays below its base, and each server's reading is foreseen",
    input: climbing,
    async check(path) {
      const { refused } = await attempt(["E_BAD_PATH"], () => refuseClimbing(path));
      if (refused) return refused;
      const foreseen = readingsOf(path).map((reading) => posix.resolve("/base", `.${unescape(reading)}`));
      for (const read of SERVERS) {
        const reached = posix.resolve("/base", `.${read(path)}`);
        assert(`${reached}/`.startsWith("/base/") && foreseen.includes(reached), `a server reaches ${reached}`);
      }
      return "forwarded";
    },
  },
  {
    name: "a path has one spelling, which means what was sent and cannot climb",
    input: fc.oneof(sent("/api/a@a.test/"), sent("/api/a@a.test/public/")),
    async check(path) {
      const { value, refused } = await normalised(path);
      if (refused) return refused;
      assert.deepEqual(await normalised(value), { value });
      assert.deepEqual(decodedSegments(value), decodedSegments(parsed(path)));
      assert.equal(decodedSegments(value).length, value.split("/").length, "decoding makes a new segment");
      assert(!decodedSegments(value).some((part) => part === ".." || part.includes("\0")));
      const target = packagePath(value, "api");
      if (!target) return "no package";
      assert([value, `${value}/`].includes(`/api/${target.packageId}${target.path}`));
      const [, first, ...rest] = decodedSegments(target.path);
      assert.equal(isPublicPath(target.path), first === "public" && rest.length > 0);
      return isPublicPath(target.path) ? "public" : "private";
    },
  },
  {
    name: "a static file's name is never hidden, nor outside the site",
    input: sent("/"),
    check(path) {
      const name = nameOf(path);
      if (name === undefined) return "refused";
      assert.doesNotMatch(name, /\/\.|\\|\0|\/\//);
      assert.equal(nameOf(name.split("/").map(encodeURIComponent).join("/")), name);
      return "named";
    },
  },
  linearTime("/api/a@a.test/public/x", [...WORDS, "%3b", "%cc%81", "%cc%a3"], async (path) => {
    await normalised(`/${path}`);
    nameOf(path);
    readingsOf(path).map(folded);
  }),
];
