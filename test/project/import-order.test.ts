import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";

const INTERNAL = join(import.meta.dir, "../../internal");
const ORDER =
  "appliance dev update service importer setup backup doctor dynamic-dns relay monitoring deploy data cluster edge access sign-in rules router apps packages static proxy certs acme dns sites admin capabilities tokens keys store config sandbox base".split(
    " ",
  );

function mayImport(from, to) {
  if (from === to) return true;
  return from === "sandbox" ? to === "base" : ORDER.indexOf(to) > ORDER.indexOf(from);
}

test("every folder of internal/ has a place in the order", () => {
  expect(ORDER).toEqual(expect.arrayContaining(readdirSync(INTERNAL)));
});

test("a folder imports only those below it, and the sandbox only base", () => {
  const imports = [...new Bun.Glob("**/*.ts").scanSync(INTERNAL)]
    .filter((file) => !file.endsWith(".test.ts"))
    .flatMap((file) =>
      [...readFileSync(join(INTERNAL, file), "utf8").matchAll(/(?:from|import|require)[ (]+"(\.\.\/[^"]+\.ts)"/g)].map(
        ([, path]) => [file, relative(INTERNAL, join(INTERNAL, dirname(file), path))],
      ),
    );
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter(([from, to]) => !mayImport(from.split("/")[0], to.split("/")[0]))).toEqual([]);
});
