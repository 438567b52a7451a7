// Bundles web/ and compiles it, with cmd/walnut, into one executable.
import { existsSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { parseArgs } from "node:util";
import { buildSealedPage } from "./sealed-page.ts";

const { values } = parseArgs({
  options: {
    outfile: { type: "string", default: "dist/walnut" },
    // The Bun binary of another platform, to cross-compile, and that platform's name for `bun build`.
    runtime: { type: "string" },
    target: { type: "string" },
  },
});

const WEB = "dist/web";
const START_RECORD = "dist/start.order";
rmSync(WEB, { recursive: true, force: true });
for (const entry of new Bun.Glob("*/index.html").scanSync("web")) {
  const page = dirname(entry);
  if (page === "sign") {
    await buildSealedPage(`web/${entry}`, `${WEB}/${entry}`);
    continue;
  }
  await Bun.build({
    entrypoints: [`web/${entry}`],
    outdir: `${WEB}/${page}`,
    publicPath: `/_walnut/${page}/`,
    minify: true,
    define: { "process.env.NODE_ENV": '"production"' },
  });
}
for (const entry of new Bun.Glob("modules/*.ts").scanSync("web")) {
  await Bun.build({ entrypoints: [`web/${entry}`], outdir: `${WEB}/modules`, minify: true });
}

// Renamed into place, because a running binary cannot be overwritten.
const staged = `${values.outfile}.new`;
await Bun.build({
  entrypoints: ["cmd/walnut/main.ts", "internal/store/group-commit/thread.ts"],
  format: "esm",
  minify: true,
  bytecode: true,
  splitting: true,
  compile: {
    outfile: staged,
    assets: [WEB, "internal/sandbox/types"],
    ...(values.target && { target: values.target as Bun.Build.CompileTarget }),
    ...(values.runtime && { executablePath: values.runtime }),
    bytecodeOrder: existsSync(START_RECORD) && START_RECORD,
    // Drops Bun's own command line, which is 70 MB. test/hosting/apps.test.ts holds it to keeping every API.
    ...{ trim: true },
    // The working folder must not be able to run code or set variables...
    autoloadDotenv: false,
    autoloadBunfig: false,
    // ...but code that the owner names must find its node_modules.
    autoloadPackageJson: true,
    autoloadTsconfig: true,
  },
});
renameSync(staged, values.outfile);
