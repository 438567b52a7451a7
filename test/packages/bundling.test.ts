import { describe, expect, test } from "bun:test";
import { existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { run, tempFolder, until } from "../harness/basics.ts";
import { childrenOf } from "../harness/processes.ts";
import { BINARY, readyWalnut } from "../harness/walnut.ts";

const MB = 1024 * 1024;
const json = JSON.stringify;
const factory = (jsxFactory) => json({ compilerOptions: { jsx: "react", jsxFactory } });
const AROUND = {
  "tsconfig.json": factory("privateWords"),
  "package.json": json({ imports: { "#other": "./other/index.js" } }),
  "node_modules/above/index.js": 'export default "privateWords";',
  "other/index.js": 'export default "privateWords";',
  "other/package.json": json({ description: "privateWords" }),
};

/** Runs the bundler on a package that has neighbours. A file given as `{ linkTo }` is a link. */
async function bundle(files, around = AROUND) {
  const entries = Object.entries(files).map(([name, content]) => [`own/${name}`, content]);
  const parent = tempFolder({ ...around, ...Object.fromEntries(entries.filter(([, { linkTo }]) => !linkTo)) });
  for (const [name, { linkTo }] of entries) if (linkTo) symlinkSync(linkTo, join(parent, name));
  const { code, stdout, stderr } = await run([BINARY, "__bundle", join(parent, "own")], { env: {} });
  return code === 0 ? JSON.parse(stdout) : { problem: stderr };
}

const importing = (path, attributes = "") => ({ "index.js": `export { default } from "${path}" ${attributes};` });
const JSX = { "index.ts": 'import "./view.tsx";', "view.tsx": "console.log(<p />);" };
const REACT = { "node_modules/react/jsx-runtime.js": "export const jsx = () => {};" };

describe("nothing outside the package gets into its bundle", () => {
  test.each([
    ["a relative import", importing("../other/index.js")],
    ["an import of a file that does not exist", importing("../absent.js")],
    ["an absolute import", importing("/absent/index.js")],
    ["a file URL", importing("file:///absent/index.js")],
    ["an import that climbs out of node_modules", importing("a/../../../absent.js")],
    ["an import attribute", importing("../other/package.json", 'with { type: "text" }')],
    ["a link", { ...importing("./link.js"), "link.js": { linkTo: "../other/index.js" } }],
    ["node_modules above", importing("above")],
    ["the imports of a package.json above", importing("#other")],
    ["main", { "package.json": json({ main: "../absent.js" }), "index.js": "" }],
    ["a dependency's main", { ...importing("a"), "node_modules/a/package.json": json({ main: "../../../other" }) }],
    ["a linked package.json", { "index.js": "", "package.json": { linkTo: "../other/package.json" } }],
  ])("%s is refused", async (_, files) => {
    expect((await bundle(files)).problem).toContain("outside the package");
  });

  test.each([
    ["a tsconfig.json above", {}],
    ["extends", { "tsconfig.json": json({ extends: "../tsconfig.json" }) }],
    [
      "extends at one remove",
      { "tsconfig.json": json({ extends: "./a.json" }), "a.json": json({ extends: "../tsconfig.json" }) },
    ],
    ["a linked tsconfig.json", { "tsconfig.json": { linkTo: "../tsconfig.json" } }],
    [
      "extends in a subfolder",
      {
        "index.ts": 'import "./a/view.tsx";',
        "a/view.tsx": JSX["view.tsx"],
        "a/tsconfig.json": json({ extends: "../../tsconfig.json" }),
      },
    ],
  ])("%s has no effect", async (_, files) => {
    const { code } = await bundle({ ...JSX, ...REACT, ...files });
    expect(code).toContain('jsx("p"');
  });

  test.each([[{ paths: { "other/*": ["../other/*"] } }], [{ baseUrl: ".." }]])("%j leads nowhere", async (options) => {
    const files = { ...importing("other/index.js"), "tsconfig.json": json({ compilerOptions: options }) };
    expect((await bundle(files)).problem).toContain('Could not resolve: "other/index.js"');
  });

  test.each([
    ["a broken package.json above", { "package.json": '{ "a" oops }' }],
    ["the type of a package.json above", { "package.json": json({ type: "module", sideEffects: false }) }],
    ["a broken target of extends", { "base.json": '{ "a" oops }' }],
  ])("%s changes nothing", async (_, around) => {
    const files = {
      "index.js": 'import value from "./lib/old"; console.log(value);',
      "lib/old.js": "exports.__esModule = true; exports.default = 7;",
      "lib/tsconfig.json": json({ extends: "../../base.json" }),
      "tsconfig.json": json({ extends: "../base.json" }),
    };
    const [among, alone] = await Promise.all([bundle(files, around), bundle(files, {})]);
    const statements = ({ code, problem }) => problem ?? code.replace(/^\/\/.*\n/gm, "");
    expect(alone.code).toContain("exports.default = 7");
    expect(statements(among)).toBe(statements(alone));
  });
});

test("a package's own tsconfig.json counts, with what it extends inside the package", async () => {
  const { code } = await bundle({
    ...JSX,
    "index.ts": 'import "@/view.tsx";',
    "tsconfig.json": '\ufeff{ "extends": ["shared", "./config/paths"], /* a comment */ }',
    "config/paths.json": json({ extends: "../tsconfig.json", compilerOptions: { paths: { "@/*": ["../*"] } } }),
    "node_modules/shared/tsconfig.json": factory("ownFactory"),
  });
  expect(code).toContain('ownFactory("p"');
});

test("a macro does not run", async () => {
  const marker = join(tempFolder(), "ran");
  const { problem } = await bundle({
    "index.js": 'import { run } from "./macro.js" with { type: "macro" }; run();',
    "macro.js": `import { writeFileSync } from "node:fs"; export const run = () => writeFileSync("${marker}", "");`,
  });
  expect(existsSync(marker)).toBe(false);
  expect(problem).toContain("Macros are disabled");
});

describe("what the bundler hands to the server is bounded", () => {
  test.each([
    ["sources", () => `/*${" ".repeat(33 * MB)}*/`, "with index.js, its sources pass the limit of 32 MB"],
    ["code", () => `export default "${"x".repeat(16 * MB)}";`, "its bundle is larger than the limit of 16 MB"],
    ["a complaint", () => `import "../${"x".repeat(3000)}";`, "it imports ../x"],
  ])("%s", async (_, source, message) => {
    const { problem } = await bundle({ "index.js": source() });
    expect(problem).toContain(message);
    expect(problem.length).toBeLessThanOrEqual(2000);
  });

  test("a large source map is left out", async () => {
    const { code, sourceMap } = await bundle({ "index.js": `/*${" ".repeat(9 * MB)}*/ export default 7;` });
    expect(code).toContain("7");
    expect(sourceMap.length).toBe(0);
  });
});

test("a bundler that takes too much memory is stopped", async () => {
  const folder = tempFolder({ "index.js": `export default [${"{a},".repeat(7 * MB)}];` });
  const walnut = await readyWalnut();
  const { stderr } = await walnut.cli(["package", "install", folder, "--as", "dense@example.com"]);
  expect(stderr).toContain("more memory than the limit of 1 GB");
});

test("only a few packages are bundled at once", async () => {
  const ids = Array.from({ length: 16 }, (_, index) => `crowd${index}@example.com`);
  // Long enough for its bundler to be seen, and broken, so that no package starts.
  const source = `${"console.log([{ a: 1 }]);\n".repeat(30_000)} oops oops`;
  const files = Object.fromEntries(ids.map((id) => [`packages/rest/${id}/index.js`, source]));
  const walnut = await readyWalnut({
    files: { ...files, "sites/example.test.yml": `apis:\n${ids.map((id) => `  ${id}:\n`).join("")}` },
  });
  const bundlers = () => childrenOf(walnut.process.pid, "__bundle");
  // A paused bundler keeps its place, so the count climbs to the bound and stays there.
  const pauseAll = () => bundlers().filter((pid) => signal(pid, "SIGSTOP")).length;
  const replies = Promise.all(ids.map((id) => walnut.fetch(`https://api.example.test/api/${id}/public/x`)));
  try {
    await until(() => pauseAll() >= 4, "four bundlers");
    await Bun.sleep(300);
    expect(await until(() => [pauseAll()].find((count) => count >= 4))).toBe(4);
  } finally {
    for (const pid of bundlers()) signal(pid, "SIGCONT");
    await replies;
  }
});

/** False if the process has just ended. */
function signal(pid, name) {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}
