// From a signed build to an executable that is known to run here.
import { chmodSync, createReadStream, createWriteStream, rmSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { tarEntries } from "../base/archive/entries.ts";
import { MINUTE } from "../base/clock.ts";
import { flush } from "../base/disk/atomic-write.ts";
import { reasonOf, WalnutError } from "../base/errors.ts";
import { PLATFORM } from "../base/process/own-binary.ts";
import { type Build, readFrom } from "./release.ts";

const MAX_ARCHIVE = 500 * 1024 * 1024;

async function download({ place, file, sha256 }: Build, to: string): Promise<void> {
  const hash = new Bun.CryptoHasher("sha256");
  async function* hashed(): AsyncIterable<Uint8Array> {
    for await (const chunk of readFrom(place, file, MAX_ARCHIVE)) {
      hash.update(chunk);
      yield chunk;
    }
  }
  await pipeline(hashed(), createWriteStream(to, { mode: 0o600 }));
  if (hash.digest("hex") === sha256) return;
  throw new WalnutError(
    "E_BAD_SIGNATURE",
    `${place}/${file} does not match its signed checksum; it is damaged or forged`,
  );
}

async function extract(archive: string, { file }: Build, to: string): Promise<void> {
  const wanted = file.replace(/\.tar\.gz$/, "/walnut");
  for await (const { name, kind, body } of tarEntries(createReadStream(archive), true, (expanded) => expanded)) {
    if (name === wanted && kind === "file") return await pipeline(body(), createWriteStream(to, { mode: 0o600 }));
    for await (const _ of body());
  }
  throw new WalnutError("E_INVALID", `${file} does not hold ${wanted}`);
}

function answerOf(executable: string): string {
  try {
    const { stdout, stderr, signalCode, exitCode } = Bun.spawnSync([executable, "version"], { timeout: MINUTE });
    const words = `${stdout}${stderr}`.trim().slice(0, 300);
    return exitCode === 0 ? words : `it ended with ${signalCode ?? `status ${exitCode}`}${words && `: ${words}`}`;
  } catch (error) {
    return reasonOf(error);
  }
}

/** Writes the build's executable to `path`. Only a private copy that matches its checksum is ever parsed. */
export async function fetchExecutable(build: Build, path: string): Promise<void> {
  const archive = `${path}.tar.gz`;
  try {
    await download(build, archive);
    await extract(archive, build, path);
  } finally {
    rmSync(archive, { force: true });
  }
  chmodSync(path, 0o755);
  await flush(path);
  const answer = answerOf(path);
  if (answer.startsWith(`walnut ${build.version} (${PLATFORM},`)) return;
  throw new WalnutError("E_INVALID", `${build.file} does not run here as Walnut ${build.version}: ${answer}`);
}
