import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { embeddedPath } from "../../internal/base/process/own-binary.ts";
import { assetDeclarations } from "../../internal/packages/bundle-assets.ts";
import { dependencies, devDependencies } from "../../package.json";

export const TYPES_FOLDER = "types/walnut";

const INDEX = `import { Hono } from "hono";
import { type Env } from "walnut";

interface Note {
  text: string;
}

export const api = new Hono<{ Bindings: Env }>()
  // Paths under /public/ need no token. All others do.
  .get("/public/hello", (c) => c.json({ message: \`\${c.env.config.greeting} from \${c.env.site}\` }))
  // A personal collection holds only the caller's documents.
  .get("/notes", async (c) => c.json(await c.env.data.personal<Note>("notes").find()))
  .post("/notes", async (c) => {
    const text = (await c.req.json<{ text?: unknown } | null>().catch(() => null))?.text;
    if (typeof text !== "string") return c.json({ error: { code: "E_INVALID", message: "text is required" } }, 400);
    return c.json(await c.env.data.personal<Note>("notes").create({ text }), 201);
  });
`;

const TSCONFIG = {
  compilerOptions: {
    target: "esnext",
    module: "preserve",
    paths: { walnut: [`./${TYPES_FOLDER}/index.ts`] },
    strict: true,
    allowImportingTsExtensions: true,
    skipLibCheck: true,
    noEmit: true,
  },
};

function manifestOf(id: string): object {
  return {
    name: id.replace(/@.*/, "").toLowerCase(),
    version: "0.1.0",
    private: true,
    type: "module",
    scripts: { check: "tsc" },
    // For the editor and tsc. To run, the package needs nothing installed.
    devDependencies: { hono: dependencies.hono, typescript: devDependencies.typescript },
    walnut: { capabilities: ["data"], config: { greeting: "Hello" } },
  };
}

/** Writes this executable's types for `"walnut"` into a package. */
export function writeTypes(folder: string): void {
  const [from, to] = [embeddedPath("types"), join(folder, TYPES_FOLDER)];
  mkdirSync(to, { recursive: true });
  for (const name of readdirSync(from)) writeFileSync(join(to, name), readFileSync(join(from, name)));
  writeFileSync(join(to, "assets.d.ts"), assetDeclarations());
}

/** Writes a small package that works as it is. */
export function writePackage(folder: string, id: string): void {
  const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
  const files = {
    "index.ts": INDEX,
    "package.json": json(manifestOf(id)),
    "tsconfig.json": json(TSCONFIG),
    ".gitignore": "node_modules/\n",
  };
  writeTypes(folder);
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text, { flag: "wx" });
}
