// Bundles web/ and compiles it, with cmd/walnut, into one executable.
import { existsSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { parseArgs } from "node:util";
import { placeNamed } from "../internal/update/release.ts";
import { noticesFor } from "./notices.ts";
import { sealed } from "./sealed-page.ts";

const { values } = parseArgs({
  options: {
    outfile: { type: "string", default: "dist/walnut" },
    // The Bun binary of another platform, to cross-compile, and that platform's name for `bun build`.
    runtime: { type: "string" },
    target: { type: "string" },
    // For `walnut update`: the public key that signs releases, as PEM, and where they are published.
    "release-key": { type: "string", default: "" },
    "release-url": { type: "string", default: "" },
  },
});

const WEB = "dist/web";
const START_RECORD = "dist/start.order";
const inputs: string[] = [];

async function build(config: Bun.BuildConfig): Promise<Bun.BuildArtifact[]> {
  const { outputs, metafile } = await Bun.build({ minify: true, metafile: true, ...config });
  inputs.push(...Object.keys(metafile?.inputs ?? {}));
  return outputs;
}

rmSync(WEB, { recursive: true, force: true });
for (const entry of new Bun.Glob("*/index.html").scanSync("web")) {
  const name = dirname(entry);
  const page = { entrypoints: [`web/${entry}`], define: { "process.env.NODE_ENV": '"production"' } };
  if (name === "sign") {
    const [html] = await build({ ...page, target: "browser", compile: true });
    await Bun.write(`${WEB}/${entry}`, sealed((await html?.text()) ?? ""));
  } else await build({ ...page, outdir: `${WEB}/${name}`, publicPath: `/_walnut/${name}/` });
}
for (const entry of new Bun.Glob("modules/*.ts").scanSync("web")) {
  await build({ entrypoints: [`web/${entry}`], outdir: `${WEB}/modules` });
}

// Renamed into place, because a running binary cannot be overwritten.
const staged = `${values.outfile}.new`;
await build({
  entrypoints: ["cmd/walnut/main.ts", "internal/store/group-commit/thread.ts"],
  format: "esm",
  bytecode: true,
  splitting: true,
  // Each chunk that a start loads costs memory, whatever its size.
  minChunkSize: 65536,
  define: {
    "process.env.WALNUT_BUILT_IN_KEY": JSON.stringify(values["release-key"]),
    "process.env.WALNUT_BUILT_IN_URL": JSON.stringify(values["release-url"] && placeNamed(values["release-url"])),
  },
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
await Bun.write("dist/NOTICES.txt", noticesFor(inputs));
renameSync(staged, values.outfile);
