import { beforeAll, expect, test } from "bun:test";
import { existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "./harness/basics.ts";
import { childrenOf } from "./harness/processes.ts";
import { readyWalnut, refusal } from "./harness/walnut.ts";

const outside = tempFolder({ "secret.txt": "private words" });
const secret = join(outside, "secret.txt");
const answering = (expression) => `export const api = { fetch: async () => Response.json(${expression}) };`;
const CROWD = Array.from({ length: 8 }, (_, index) => `crowd${index}`);

const PACKAGES = {
  "importer/index.js": `import text from "${secret}"; ${answering("text")}`,
  "linker/index.js": `import text from "./link.txt"; ${answering("text")}`,
  "macro/index.js": `import { run } from "./macro.js" with { type: "macro" }; ${answering("run()")}`,
  "macro/macro.js": `import { writeFileSync } from "node:fs"; export const run = () => writeFileSync("${outside}/ran", "");`,
  ...Object.fromEntries(CROWD.map((name) => [`${name}/index.js`, answering("1")])),
};

let walnut;
const call = (name) => walnut.fetch(`https://api.example.test/api/${name}@example.com/public/x`);

beforeAll(async () => {
  const names = new Set(Object.keys(PACKAGES).map((path) => path.split("/")[0]));
  const grants = [...names].map((name) => `  ${name}@example.com:\n`);
  const files = Object.entries(PACKAGES).map(([path, text]) => [
    `packages/rest/${path.replace("/", "@example.com/")}`,
    text,
  ]);
  walnut = await readyWalnut({
    files: { ...Object.fromEntries(files), "sites/example.test.yml": `apis:\n${grants.join("")}` },
  });
  symlinkSync(secret, join(walnut.root, "packages/rest/linker@example.com/link.txt"));
});

test("only a few packages are bundled at once", async () => {
  let [most, done] = [0, false];
  const replies = Promise.all(CROWD.map(call)).finally(() => (done = true));
  for (; !done; await Bun.sleep(20)) most = Math.max(most, childrenOf(walnut.process.pid, "__bundle").length);
  await replies;
  expect(most).toBeLessThanOrEqual(4);
});

test.each(["importer", "linker", "macro"])("bundling reaches nothing outside the package: %s", async (name) => {
  expect(await refusal(call(name))).toBe("502 E_PACKAGE_FAILED");
  expect(existsSync(join(outside, "ran"))).toBe(false);
});
